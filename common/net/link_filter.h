/* The kernel-side filter that picks frames for link_source.h. Any other frame costs it a dozen instructions.
 */
#ifndef NET_LINK_FILTER_H
#define NET_LINK_FILTER_H

#include <stddef.h>
#include <stdint.h>

#include <linux/filter.h>

enum {
    LINK_FILTER_TYPES = 3,
    LINK_FILTER_MAX_PORTS = 128,
    LINK_FILTER_MAX_CODE = 1024,
    LINK_FILTER_SNAP = 128
};

/*
 * Passes UDP to one of `ports` whose payload has an element of one of `types` in a list that starts at one of
 * `starts`. An element has its type in octet 1, and in octets 2 and 3 the length of what follows them.
 */
struct link_filter {
    size_t port_count;
    uint16_t ports[LINK_FILTER_MAX_PORTS];
    uint16_t starts[2];
    uint8_t types[LINK_FILTER_TYPES];
};

/* Returns the number of instructions. */
uint16_t link_filter_compile(const struct link_filter *filter, struct sock_filter code[LINK_FILTER_MAX_CODE]);

#endif
