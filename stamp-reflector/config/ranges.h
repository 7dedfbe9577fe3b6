/* The kinds of setting that the servers for capacity tests and for TWAMP have in common. */
#ifndef REFLECTOR_CONFIG_RANGES_H
#define REFLECTOR_CONFIG_RANGES_H

#include "net/address.h"
#include "settings/field.h"

enum { ALLOW_LIST_SIZE = 256 };

struct allow_list {
    bool given; /* if not, every client is allowed */
    size_t count;
    struct prefix values[ALLOW_LIST_SIZE];
};

struct port_range {
    int64_t first, last; /* 0: any port */
};

/* Those below need a privilege, which the daemon has dropped by the time that a test asks for one. */
enum { FIRST_FREE_PORT = 1024 };

extern const struct field_type allow_list_field;
extern const struct field_type port_range_field;

static inline bool allow_list_has(const struct allow_list *list, const struct address *client)
{
    return !list->given || prefixes_contain(list->values, list->count, client);
}

#endif
