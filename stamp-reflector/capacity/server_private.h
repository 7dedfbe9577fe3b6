/* What the capacity server holds. It is for the server's own files alone. */
#ifndef REFLECTOR_CAPACITY_SERVER_PRIVATE_H
#define REFLECTOR_CAPACITY_SERVER_PRIVATE_H

#include "capacity/flow/flow.h"
#include "net/link_table.h"
#include "stamp-reflector/capacity/admission.h"

#include <net/if.h>
#include <pthread.h>

struct control_port {
    struct capacity_server *server;
    struct udp *udp;
    struct loop_watch watch;
    char interface[IF_NAMESIZE];
};

/* A setup whose answer waits; admission.h says why. It holds neither a seat nor a port. */
struct held_setup {
    const struct control_port *control;
    struct address local;
    struct applicant applicant;
};

/* An activation whose answer waits. */
struct held_activation {
    struct address local;
    uint8_t octets[PDU_MAX_SIZE];
    size_t size; /* 0: none waits */
};

/* The socket of the roster's seat with the same index. The server waits on it, and then hands it to a flow.
 */
struct test_port {
    struct capacity_server *server;
    struct seat *seat;
    struct udp *udp;
    struct loop_watch watch;
    struct loop_timer expiry;
    struct held_activation held;
    struct flow *flow;
    uint16_t number;
    int64_t began;
};

struct capacity_server {
    const struct timestamping *timestamping;
    uint32_t mark;
    bool may_wait; /* for the addresses and interfaces of its control ports */
    struct loop *loop;
    struct udp_inbox *inbox;
    pthread_t thread;
    bool started;
    size_t control_count;
    struct control_port *controls;
    struct loop_timer review; /* of the requests that wait */
    bool review_due;

    pthread_mutex_t lock; /* It guards the members below. No flow ever takes it. */
    uint64_t counters[CAPACITY_COUNTERS];
    const struct link_table *links; /* or NULL */
    struct admission admission;
    struct test_port ports[ROSTER_SEATS];
    size_t held_count;
    struct held_setup held[ROSTER_WAITING]; /* in the order of their arrival */
};

#endif
