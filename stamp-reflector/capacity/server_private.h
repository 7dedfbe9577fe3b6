/* Shared by the server*.c files, and by nothing else. */
#ifndef REFLECTOR_CAPACITY_SERVER_PRIVATE_H
#define REFLECTOR_CAPACITY_SERVER_PRIVATE_H

#include "capacity/flow/flow.h"
#include "stamp-reflector/capacity/admission.h"
#include "stamp-reflector/capacity/server.h"

#include <net/if.h>

struct control_port {
    struct capacity_server *server;
    struct udp *udp;
    struct loop_watch watch;
    char interface[IF_NAMESIZE];
};

/* The socket of the seat that has the same index: first to wait on, then in a flow's hands. */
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

    pthread_mutex_t lock; /* guards the rest; no flow ever takes it */
    uint64_t counters[CAPACITY_COUNTERS];
    struct admission admission;
    struct test_port ports[ROSTER_SEATS];
};

/* server_handshake.c: the loop's callback for a control port. */
void capacity_server_take_setups(void *context, unsigned events);

/* server_flows.c. The caller holds the lock. */

/* Clears away flows that have ended, and brings the roster and the others up to date with each other. */
void capacity_server_tend(struct capacity_server *server);

/* Frees the port and its seat, and counts what its flow did. */
void capacity_server_release(struct test_port *port);

#endif
