/* A run's hold on one target: it waits for what the target needs, follows its name, and reports on it. */
#ifndef SENDER_COMMAND_SLOT_H
#define SENDER_COMMAND_SLOT_H

#include "stamp-sender/capacity/timetable.h"
#include "stamp-sender/command/resolver.h"
#include "stamp-sender/plan/plan.h"
#include "stamp-sender/probe/fleet.h"
#include "stamp-sender/report/probe/report.h"

/* What the slots of a run share. Its owner sets the members up to the gap, and then calls slots_init(). */
struct slots {
    struct loop *loop; /* is woken when a target with capacity tests has started, or the last has finished */
    struct timestamping *timestamping;
    const struct report *report;
    bool every_probe; /* each reply, loss and error is reported, not only an error that is new */
    bool is_live;     /* a table shows the targets, which therefore write no intervals */
    size_t history;   /* see struct session_setup */

    const struct plan *plan;
    bool ticks;
    struct target_shared targets;
    struct resolver *resolver;
    struct fleet fleet; /* each member is a slot */
    size_t unfinished;
    int64_t loaded_until; /* see target_set_load() */
};

struct slot {
    struct member member;
    struct slots *slots;
    struct planned_target *planned;
    struct timetable timetable; /* if it has capacity tests */
    bool falls_short[WAYS];     /* the latest test did not show --min-capacity */

    int64_t offset;       /* of its probes, by which the targets do not all send at the same time */
    int64_t report_phase; /* its duration and its report intervals are counted from this time */
    int64_t retry_pause;  /* 0 unless the latest attempt failed */
    unsigned told;        /* the kinds of failure that were logged since it last succeeded */
    bool was_down;        /* see target_is_down() */
    struct lookup *lookup;
    struct loop_timer report_timer, attempt_timer;
};

bool slots_init(struct slots *slots, struct error *error);
void slots_free(struct slots *slots);

/* Goes by this plan's general settings from now on. Each slot that stays must then be given slot_adapt(). */
void slots_follow(struct slots *slots, const struct plan *plan);

/* Marks the probes of all targets as under our own load, until the monotonic time `until`. */
void slots_set_load(struct slots *slots, int64_t until);

/*
 * Whether the targets of a plan that are not in `previous`, which may be NULL, could ever have their sockets.
 * Any thread may call it.
 */
bool slots_vet(const struct plan *plan, const struct plan *previous, struct error *error);

static inline struct slot *slots_at(const struct slots *slots, size_t index)
{
    return (struct slot *)slots->fleet.members[index];
}

/* For a target of the plan, whose `rank` among them spreads the probes. It is not in the fleet yet. */
struct slot *slot_create(struct slots *slots, struct planned_target *planned, size_t rank);
void slot_destroy(struct slot *slot);

/*
 * Starts its probes from about `begin` on, or its wait for what they need. If `error` is given, what can
 * never work is a failure; else that is tried again like the rest.
 */
bool slot_start(struct slot *slot, int64_t begin, struct error *error);
void slot_adapt(struct slot *slot);

void slot_report(const struct slot *slot, enum summary_kind kind);

#endif
