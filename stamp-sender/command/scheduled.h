/* The capacity tests of a monitor: one at a time, in a thread of its own, while the probes go on. */
#ifndef SENDER_COMMAND_SCHEDULED_H
#define SENDER_COMMAND_SCHEDULED_H

#include "stamp-sender/command/slot.h"

/* Its owner sets `slots`, and zeroes the rest. */
struct scheduled {
    struct slots *slots;
    struct scheduled_test *test; /* the one that is running, or NULL */
    struct loop_timer timer;
};

/* Takes in what the running test has done, and plans the next. Call it when the loop is woken or slots
 * change. */
void scheduled_review(struct scheduled *scheduled);

/* The slot is about to be destroyed. Its test, if that is running, is broken off and has no result. */
void scheduled_forget(struct scheduled *scheduled, const struct slot *slot);

/* Breaks off the running test, and waits for its server to be told. */
void scheduled_stop(struct scheduled *scheduled);

#endif
