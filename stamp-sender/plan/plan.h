/* The targets to probe: gathered, checked, and with their keys. A plan never changes; a reload makes another.
 */
#ifndef SENDER_PLAN_H
#define SENDER_PLAN_H

#include "stamp-sender/plan/planned.h"

/*
 * Flags override the file's general settings, and a target's own settings override both. A target that is the
 * same in `previous`, which may be NULL, is taken over from there.
 */
struct plan *plan_create(const struct sender_options *flags, const struct plan *previous,
                         struct error *error);

/* Takes NULL. */
void plan_destroy(struct plan *plan);

/* The target of that name, or NULL. */
struct planned_target *plan_find(const struct plan *plan, const char *name);

static inline bool plan_serves_metrics(const struct plan *plan)
{
    return plan->options.metrics.family != AF_UNSPEC;
}

/* Whether it is one for a monitor, and not for a ping-like run. */
static inline bool plan_is_monitor(const struct plan *plan)
{
    return plan->count > 1 || *plan->options.config || *plan->options.hosts_file;
}

/* One host and no metrics: it neither queues its output, nor reloads, nor follows a name. */
static inline bool plan_is_like_ping(const struct plan *plan)
{
    return !plan_is_monitor(plan) && !plan_serves_metrics(plan);
}

/* The sessions of all its targets, each of which has a socket. */
size_t plan_lanes(const struct plan *plan);

/* Whether some target waits, as the next function decides. */
bool plan_is_long_running(const struct plan *plan);

/* Whether a target with these options waits for what this host does not have yet. */
bool plan_waits(const struct plan *plan, const struct target_options *options);

#endif
