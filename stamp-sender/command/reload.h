/*
 * Reads a run's files again, and stops and starts the targets that differ. The files are read in a thread,
 * and the changes are made a slice at a time, so that the other targets keep their schedules.
 */
#ifndef SENDER_COMMAND_RELOAD_H
#define SENDER_COMMAND_RELOAD_H

#include "stamp-sender/command/scheduled.h"

#include <pthread.h>

/* Its owner sets the members up to the gap, and zeroes the rest. */
struct reload {
    const struct sender_options *flags;
    struct plan **plan; /* the one in force, which a reload replaces */
    struct slots *slots;
    struct scheduled *scheduled;
    bool *has_failed; /* is set to whether the latest was refused */
    /* Takes on the general settings of a new plan. If that fails, nothing has changed. */
    bool (*adopt)(void *context, const struct plan *plan, struct error *error);
    void *context;

    enum { RELOAD_IDLE, RELOAD_READING, RELOAD_STOPPING, RELOAD_STARTING } state;
    bool is_asked_again;
    pthread_t thread;
    atomic_bool has_read;
    struct plan *other; /* the new plan while it is read, and then the old one */
    struct error error;
    struct loop_timer timer;
    size_t cursor, added, changed, removed;
};

/* If one is under way, another follows it. */
void reload_ask(struct reload *reload);

/* Call it when the loop is woken. */
void reload_review(struct reload *reload);

static inline bool reload_is_running(const struct reload *reload)
{
    return reload->state != RELOAD_IDLE;
}

void reload_free(struct reload *reload);

#endif
