/* The timers of a loop, earliest first. */
#ifndef LOOP_TIMER_HEAP_H
#define LOOP_TIMER_HEAP_H

#include "base/nanos.h"

#include <stddef.h>

/* Its owner sets `expired` and `context`, zeroes the rest, and keeps it in place while it is set. */
struct loop_timer {
    void (*expired)(void *context, int64_t now);
    void *context;
    int64_t deadline;
    size_t position; /* in the heap, from 1; 0 while not set */
};

/* Starts as zeros. */
struct timer_heap {
    struct loop_timer **timers; /* from index 1 */
    size_t count, capacity;
};

/* Adds or moves the timer, or with NANOS_NEVER removes it. */
void timer_heap_set(struct timer_heap *heap, struct loop_timer *timer, int64_t deadline);
void timer_heap_free(struct timer_heap *heap);

static inline struct loop_timer *timer_heap_first(const struct timer_heap *heap)
{
    return heap->count ? heap->timers[1] : NULL;
}

#endif
