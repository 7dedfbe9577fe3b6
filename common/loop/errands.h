/* Computations too long for a loop. One thread of low priority does them in turn, and tells the loop. */
#ifndef LOOP_ERRANDS_H
#define LOOP_ERRANDS_H

#include "loop/loop.h"

struct errands;
struct errand;

struct errand_order {
    void (*work)(void *data); /* runs in the thread */
    const void *data;         /* is copied, and the copy is wiped at the end */
    size_t size;
    void (*done)(void *context, const void *data); /* runs in the loop, after which the errand is gone */
    void *context;
};

enum errands_priority {
    ERRANDS_LOW,  /* a busy host still leaves it a tenth of a core, but it may hold another thread up for a
                     slice */
    ERRANDS_IDLE, /* it gives way to any thread at once, and so may wait for seconds on a busy host */
};

/* It takes no thread and no descriptor until the first errand. */
struct errands *errands_create(struct loop *loop, enum errands_priority priority);

/* Waits for the work under way, and drops the rest. Takes NULL. */
void errands_destroy(struct errands *errands);

/* NULL if the thread cannot be had. */
struct errand *errands_add(struct errands *errands, const struct errand_order *order, struct error *error);

/* Its `done` will not be called. Takes NULL. */
void errands_cancel(struct errands *errands, struct errand *errand);

#endif
