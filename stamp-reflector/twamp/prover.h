/*
 * Derives the keys of the guests that wait for it: one at a time, within the limits, and off the loop. While
 * wrong pass-phrases keep coming, that gets only the time that no other thread wants.
 */
#ifndef REFLECTOR_TWAMP_PROVER_H
#define REFLECTOR_TWAMP_PROVER_H

#include "loop/errands.h"
#include "stamp-reflector/twamp/guests.h"

/* Its owner sets the members up to the gap, and then calls prover_init(). */
struct prover {
    struct loop *loop;
    struct guests *guests;
    const struct twamp_policy *policy; /* in force */
    void (*proved)(struct guest *guest, struct turn turn);

    struct errands *usual, *spare;
    struct errands *errands; /* the one of those that has the present errand */
    int64_t wary_until;
    struct source_limit *spent;
    struct loop_timer timer;
    int64_t free_at; /* by the limit in all */
    struct guest *guest;
    struct errand *errand;
    bool is_known; /* the guest's user */
    uint64_t derivations;
};

void prover_init(struct prover *prover);
void prover_free(struct prover *prover);

/* Another guest waits. */
void prover_wake(struct prover *prover);

/* For a guest that is about to go. */
void prover_forget(struct prover *prover, const struct guest *guest);

#endif
