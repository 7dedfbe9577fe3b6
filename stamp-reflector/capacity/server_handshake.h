/* The sockets' side of setup and activation. What is admitted is decided in admission.h. */
#ifndef REFLECTOR_CAPACITY_SERVER_HANDSHAKE_H
#define REFLECTOR_CAPACITY_SERVER_HANDSHAKE_H

#include "stamp-reflector/capacity/server_private.h"

/* The loop's callback for a control port. `context` is the struct control_port. */
void capacity_server_take_setups(void *context, unsigned events);

/* The callback of the server's `review` timer. `context` is the server. */
void capacity_server_review(void *context, int64_t now);

#endif
