/* One worker's socket for one listening address, and the departure times of the replies that it sent. */
#ifndef REFLECTOR_WORKER_LISTENER_H
#define REFLECTOR_WORKER_LISTENER_H

#include "stamp-reflector/config/config.h"
#include "stamp-reflector/reflect/session.h"
#include "udp/udp.h"
#include "udp/warm_up.h"

enum { LISTENER_TIMED_REPLIES = 1024 };

struct timed_reply {
    uint32_t id;
    struct session *session;
};

struct listener {
    struct udp *udp;               /* NULL: the host lacks this address family */
    const struct warm_up *warm_up; /* its owner sets this */
    bool only_managed;             /* it is a test port, for TWAMP sessions alone; its owner sets this */
    enum host_queues host_queues;
    uint32_t next_id;
    bool uncollected; /* a departure was asked for since listener_collect() */
    struct timed_reply timed[LISTENER_TIMED_REPLIES];
};

/*
 * Whether the address is free. Check all before opening any: workers and overlapping listeners share their
 * port, and would share it with another daemon too.
 */
bool listener_check(const struct config_listener *entry, bool may_wait, struct error *error);

/* The interface or address that this host lacks for the listener, in words; empty if it lacks nothing. */
struct words listener_lack(const struct config_listener *entry);

/* The stages at which replies are stamped. */
unsigned listener_stages(const struct config *config);

/* A test port is not shared, and waits for no interface. On failure errno tells the cause as well. */
bool listener_open(struct listener *listener, const struct config *config,
                   const struct config_listener *entry, const struct timestamping *timestamping,
                   struct error *error);

/* One that has no address, and sends replies as frames. Needs CAP_NET_RAW. */
bool listener_open_frames(struct listener *listener, const struct config *config,
                          const struct timestamping *timestamping, struct error *error);

/*
 * Sends replies, as udp_send() does. For each one that has a session in `timed_for`, the departure time is
 * asked for, and will be stored there.
 */
int listener_send(struct listener *listener, const struct datagram *replies, struct session *const *timed_for,
                  size_t count);

/* Stores the departure times that have come. */
void listener_collect(struct listener *listener);

#endif
