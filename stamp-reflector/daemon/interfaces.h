/* Keeps the workers and the servers in step with the host's interfaces, which come and go. */
#ifndef REFLECTOR_DAEMON_INTERFACES_H
#define REFLECTOR_DAEMON_INTERFACES_H

#include "stamp-reflector/status/status.h"

/* Starts as zeros. */
struct interfaces {
    const struct status *parts; /* NULL while nothing is followed */
    struct timestamping *timestamping;
    struct link_table *links;
    struct loop_watch watch;
};

/* Fails only if a listener is bound to an interface, and netlink cannot be had. */
bool interfaces_follow(struct interfaces *interfaces, struct loop *loop, const struct status *parts,
                       struct timestamping *timestamping, struct error *error);

/* Whether sockets will have to be bound to an interface later on, which may need CAP_NET_RAW. */
bool interfaces_need_binding(const struct interfaces *interfaces);

/* Whether a socket has yet to take its port, which may need CAP_NET_BIND_SERVICE. */
bool interfaces_need_low_port(const struct interfaces *interfaces);

/* Call it once the threads have ended. */
void interfaces_close(struct interfaces *interfaces);

#endif
