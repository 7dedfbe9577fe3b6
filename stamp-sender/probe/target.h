/* The course of a STAMP session on an event loop: when it sends, when it moves to another address, and its
 * end. */
#ifndef SENDER_PROBE_TARGET_H
#define SENDER_PROBE_TARGET_H

#include "stamp-sender/probe/endpoint.h"
#include "stamp-sender/probe/renewal.h"
#include "stamp-sender/probe/schedule.h"

struct target;

/*
 * What the targets of one loop share. Its owner sets all members but the last, and then calls
 * target_shared_init().
 */
struct target_shared {
    struct loop *loop;
    const struct timestamping *timestamping;
    bool intervals; /* sessions keep PERIOD_INTERVAL too */
    size_t history; /* see struct session_setup */
    /* Each of these may be NULL. */
    void (*event)(struct target *target, const struct probe_event *event);
    void (*trouble)(struct target *target, const uint32_t *sequence, bool is_new); /* see target->trouble */
    void (*silent)(struct target *target, bool has_new_port);                      /* see renewal.h */
    void (*finished)(struct target *target);

    struct endpoint_shared *endpoints;
};

void target_shared_init(struct target_shared *shared);
void target_shared_free(struct target_shared *shared);

struct target {
    struct target_shared *shared;
    const struct target_options *options;
    void *owner;
    struct session session;
    struct endpoint endpoint;
    struct words trouble; /* the last ICMP error or failure to send, in words */
    bool finished;

    struct loop_timer timer;
    struct schedule schedule;
    struct address next_address; /* the address that it is about to move to; else it has no family */
    int64_t left;                /* the number of probes still to be sent */
    int64_t ends_at;
    struct renewal renewal;
    int64_t former_until; /* when the last probe from the port before has had its timeout */
};

/* `options` has been through target_options_finish_probes(), has its SSID chosen, and outlives the target. */
struct target *target_create(struct target_shared *shared, const struct target_options *options,
                             struct hmac *key, void *owner);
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
    return target->endpoint.socket.udp != NULL;
}

/* The reflector's address. It has no family until the target has been started. */
static inline const struct address *target_address(const struct target *target)
{
    return &target->endpoint.remote;
}

/* Whether it has not been started, for want of an address or a socket. */
static inline bool target_is_waiting(const struct target *target)
{
    return target_address(target)->family == AF_UNSPEC;
}

/* Changes to another address, once the probes under way are decided. */
void target_move(struct target *target, const struct address *address);

/* Sends no more from the time `end` on, and finishes when the probes under way are decided. */
void target_wind_down(struct target *target, int64_t end);

/* Finishes now. Probes under way are counted as pending, not as lost. */
void target_interrupt(struct target *target);

/* Sets target->trouble, and tells the owner. `sequence` is NULL unless it concerns one probe. */
void target_report_trouble(struct target *target, const uint32_t *sequence, struct words trouble);

struct summary target_summary(struct target *target, enum period period);

/* Of the whole run, with the probes that are not yet final as pending. */
struct summary target_summary_so_far(struct target *target);

#endif
