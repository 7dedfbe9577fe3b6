/* An Ethernet frame, and the little that the model reads or changes in it. */
#ifndef LINE_FRAME_H
#define LINE_FRAME_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* This holds a packet of the usual 1500 octets, but no jumbo frame and no offloaded bundle. */
enum { FRAME_MAX = 1600 };

struct frame {
    /* This is when the frame arrived or, once it waits in a lane, when it is due to leave. */
    int64_t time;
    size_t size;
    uint8_t bytes[FRAME_MAX];
};

/* Returns the size without the Ethernet header. */
size_t frame_ip_octets(const struct frame *frame);

/* IPv6 extension headers are not followed, so an IPv6 fragment is not UDP. */
bool frame_is_udp(const struct frame *frame);

/* Sets CE if the packet is ECN-capable. An IPv4 packet with options is left alone. */
void frame_mark_congestion(struct frame *frame);

#endif
