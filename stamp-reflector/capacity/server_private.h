/* What the capacity server holds. It is for the server's own files alone. */
#ifndef REFLECTOR_CAPACITY_SERVER_PRIVATE_H
#define REFLECTOR_CAPACITY_SERVER_PRIVATE_H

#include "capacity/flow/flow.h"
#include "stamp-reflector/capacity/admission.h"

#include <net/if.h>

struct control_port {
    struct capacity_server *server;
    struct udp *udp;
    struct loop_watch watch;
    char interface[IF_NAMESIZE];
};

/* The socket of the roster's seat with the same index. The server waits on it, and then hands it to a flow.
 */
struct test_port {
    struct capacity_server *server;
    struct seat *seat;
    struct udp *udp;
    struct loop_watch watch;
    struct loop_timer expiry;
    struct flow *flow;
    uint16_t number;
    int64_t began;
};

struct capacity_server {
    const struct timestamping *timestamping;
    struct loop *loop;
    struct udp_inbox *inbox;
    pthread_t thread;
    bool started;
    size_t control_count;
    struct control_port *controls;

    pthread_mutex_t lock; /* It guards the members below. No flow ever takes it. */
    uint64_t counters[CAPACITY_COUNTERS];
    struct admission admission;
    struct test_port ports[ROSTER_SEATS];
};

#endif
