/* A packet socket on one interface. It takes every frame that arrives there, and sends frames unchanged. */
#ifndef LINE_PORT_H
#define LINE_PORT_H

#include "frame.h"

/* A limit on each read keeps a flood in one direction from holding up the frames that are due. */
enum { PORT_BATCH = 64 };

struct port {
    const char *name;
    int fd;
};

/* If it cannot, this says why on stderr and returns false. */
bool port_open(struct port *port, const char *name);

/*
 * Returns how many frames it has read, without waiting, or says why on stderr and returns -1. The size of a
 * frame is that on the wire: above FRAME_MAX, only its beginning was read.
 */
int port_receive(const struct port *port, struct frame frames[static PORT_BATCH]);

/* If the kernel refuses the frame, this returns false with the reason in errno. */
bool port_send(const struct port *port, const struct frame *frame);

/* Returns how many frames the kernel has dropped since the last call, because they were not read in time. */
unsigned port_take_overruns(const struct port *port);

#endif
