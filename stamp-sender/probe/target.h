/* The course of a target's sessions on an event loop: when each sends, a move to another address, and the
 * end. */
#ifndef SENDER_PROBE_TARGET_H
#define SENDER_PROBE_TARGET_H

#include "stamp-sender/probe/keeper.h"
#include "stamp-sender/probe/members.h"
#include "stamp-sender/probe/renewal.h"
#include "stamp-sender/probe/schedule.h"
#include "stamp-sender/probe/tracer.h"

struct target;

/* After its probes a target waits this long at most for its trace. */
#define TARGET_TRACE_OVERTIME (40 * NANOS_S)

/*
 * What the targets of one loop share. Its owner sets the members up to the gap, and then calls
 * target_shared_init().
 */
struct target_shared {
    struct loop *loop;
    const struct timestamping *timestamping;
    bool intervals; /* targets keep PERIOD_INTERVAL too */
    size_t history; /* see struct session_setup */
    bool persists;  /* a target whose first TWAMP session cannot be had tries again, and does not finish */
    /* Each of these may be NULL. */
    void (*event)(struct target *target, const struct probe_event *event);
    void (*trouble)(struct target *target, const uint32_t *sequence, bool is_new); /* see target->trouble */
    void (*silent)(struct target *target, bool has_new_port);                      /* see renewal.h */
    void (*tracing)(struct target *target); /* its probes have ended, and it waits for its trace */
    void (*managed)(struct target *target); /* its TWAMP sessions have begun or failed; see keeper.h */
    void (*finished)(struct target *target);

    struct endpoint_shared *endpoints;
    struct errands *errands;
};

void target_shared_init(struct target_shared *shared);
void target_shared_free(struct target_shared *shared);

struct target {
    struct target_shared *shared;
    const struct target_options *options;
    void *owner;
    struct ledger ledger;
    size_t lane_count;
    struct lane *lanes;
    struct members *members; /* or NULL */
    struct tracer *tracer;   /* or NULL */
    struct keeper *keeper;   /* NULL in a plain run */
    struct endpoint_observer observer;
    struct words trouble; /* the last ICMP error or failure to send, in words */
    bool finished;

    struct loop_timer timer;
    struct schedule schedule;
    uint8_t *order; /* of the lanes in this round */
    size_t turn;
    struct address next_address; /* the address that it is about to move to; else it has no family */
    int64_t left;                /* the number of probes still to be sent */
    int64_t ends_at;
    int64_t traces_until, tells_at; /* of the wait for its trace; 0 while it is still probing */
    int64_t held_since; /* its schedule waits for the outcome of the first call to a TWAMP server; or 0 */
    bool is_open;
    struct renewal renewal;
    int64_t former_until; /* when the last probe from the port before has had its timeout */
};

/* Both are NULL without a key. */
struct target_keys {
    struct hmac *hmac;
    const struct key *pass_phrase;
};

/* `options` has been through target_options_finish_probes(), has its SSID chosen, and outlives the target. */
struct target *target_create(struct target_shared *shared, const struct target_options *options,
                             struct target_keys keys, void *owner);
void target_destroy(struct target *target);

/*
 * Opens a socket for the first of the addresses whose family this host has, and sends probes from the
 * monotonic time `first` on. On failure errno tells the cause as well.
 */
bool target_start(struct target *target, const struct host_addresses *addresses, int64_t first,
                  struct error *error);

/* Whether it has been started and has not yet finished. */
static inline bool target_is_open(const struct target *target)
{
    return target->is_open;
}

/* Where the first lane's probes go. */
static inline const struct address *target_reflector(const struct target *target)
{
    return &target->lanes->endpoint.remote;
}

/* The reflector's address, or the TWAMP server's. It has no family until the target has been started. */
static inline const struct address *target_address(const struct target *target)
{
    return target->keeper ? &target->keeper->server : target_reflector(target);
}

/* Whether it needs TWAMP sessions, and has failed to get or to keep them. */
static inline bool target_is_down(const struct target *target)
{
    return target->keeper && target->keeper->is_down;
}

/* Whether it has not been started, for want of an address or a socket. */
static inline bool target_is_waiting(const struct target *target)
{
    return target_address(target)->family == AF_UNSPEC;
}

/* The trace to show, or NULL. */
static inline const struct trace *target_trace(const struct target *target)
{
    return target->tracer ? tracer_result(target->tracer) : NULL;
}

/* The port that a lane sends from, or last did; 0 until it has been started. */
uint16_t target_port(const struct target *target, size_t lane);

/* Changes to another address, once the probes under way are decided. */
void target_move(struct target *target, const struct address *address);

/* Sends no more from the time `end` on, and finishes when the probes under way are decided. */
void target_wind_down(struct target *target, int64_t end);

/* Finishes now. Probes under way are counted as pending, not as lost. */
void target_interrupt(struct target *target);

/* Sets target->trouble, and tells the owner. `sequence` is NULL unless it concerns one probe. */
void target_report_trouble(struct target *target, const uint32_t *sequence, struct words trouble);

/* Our own load is on the path until the monotonic time `until`. That also concerns the probes under way. */
void target_set_load(struct target *target, int64_t now, int64_t until);

/* Begins or ends the keeping of PERIOD_INTERVAL. */
void target_keep_intervals(struct target *target, bool intervals);

/* Brings the count of what its sockets have dropped up to date. */
void target_count_drops(struct target *target);

struct summary target_summary(struct target *target, enum period period);

/* Of the whole run, with the probes that are not yet final as pending. */
struct summary target_summary_so_far(struct target *target);

#endif
