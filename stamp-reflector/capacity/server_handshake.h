/* The sockets' side of setup and activation. What is admitted is decided in admission.h. */
#ifndef REFLECTOR_CAPACITY_SERVER_HANDSHAKE_H
#define REFLECTOR_CAPACITY_SERVER_HANDSHAKE_H

#include "stamp-reflector/capacity/server_private.h"

/* The loop's callback for a control port. `context` is the struct control_port. */
void capacity_server_take_setups(void *context, unsigned events);

#endif
