/* A STAMP session on an event loop: its socket and its timer. */
#ifndef SENDER_PROBE_TARGET_H
#define SENDER_PROBE_TARGET_H

#include "loop/loop.h"
#include "stamp-sender/probe/schedule.h"
#include "stamp-sender/probe/session.h"
#include "udp/warm_up.h"

struct target;

/* What the targets of one loop share. Its owner sets the first group of members, then calls
 * target_shared_init(). */
struct target_shared {
    struct loop *loop;
    const struct timestamping *timestamping;
    bool before_queue; /* T1 is taken before this host's qdisc */
    bool intervals;    /* sessions keep PERIOD_INTERVAL too */
    size_t history;    /* see struct session_setup */
    /* Each may be NULL. */
    void (*event)(struct target *target, const struct probe_event *event);
    void (*trouble)(struct target *target, const uint32_t *sequence, bool is_new); /* see target->trouble */
    void (*finished)(struct target *target);

    struct udp_inbox *inbox;
    uint8_t *outbox;
    struct warm_up *warm_up;
    struct clock_watch clock;
    int link_fd;
};

void target_shared_init(struct target_shared *shared);
void target_shared_free(struct target_shared *shared);

struct target {
    struct target_shared *shared;
    const struct target_options *options;
    void *owner;
    struct session session;
    struct address address; /* no family until it is started */
    struct words trouble;   /* the last ICMP error or failure to send, in words */
    bool finished;

    struct udp *udp;
    unsigned interface; /* that it is bound to */
    struct loop_watch watch;
    struct loop_timer timer;
    struct schedule schedule;
    struct address next_address;
    int64_t left; /* probes to send */
    int64_t ends_at;
    uint32_t drops;
};

/* `options` has been through target_options_finish_probes(), has its SSID chosen, and outlives the target. */
struct target *target_create(struct target_shared *shared, const struct target_options *options,
                             struct hmac *key, void *owner);
void target_destroy(struct target *target);

/* Opens a socket for the first of the addresses whose family this host has, and sends from `first`
 * (monotonic) on. */
bool target_start(struct target *target, const struct host_addresses *addresses, int64_t first,
                  struct error *error);

/* Whether its packets are stamped by the kernel or the NIC, so that our own delays do not count. */
bool target_has_kernel_times(const struct target *target);

/* Changes to another address, once the probes under way are decided. */
void target_move(struct target *target, const struct address *address);

/* Sends no more, and finishes when the probes under way are decided. */
void target_wind_down(struct target *target);

/* Finishes now. Probes under way are counted as pending, not as lost. */
void target_interrupt(struct target *target);

/* Sets target->trouble, and tells the owner. `sequence` is NULL unless it concerns one probe. */
void target_report_trouble(struct target *target, const uint32_t *sequence, struct words trouble);

/* Brings the count of socket drops up to date, as target_summary() does. */
void target_count_drops(struct target *target);

struct summary target_summary(struct target *target, enum period period);

#endif
