/* The event loop: descriptors and timers of one thread. It never wakes without work. */
#ifndef LOOP_H
#define LOOP_H

#include "base/error.h"
#include "loop/signals.h"
#include "loop/timer_heap.h"

struct loop;

enum loop_event {
    LOOP_READABLE = 1,
    LOOP_WRITABLE = 2,
    LOOP_ERROR = 4,  /* also a socket's error queue */
    LOOP_HANGUP = 8, /* the peer has closed a stream that is not being read; it is reported as readable */
};

/* Its owner sets all members, and keeps it in place until loop_unwatch(). */
struct loop_watch {
    int fd;
    void (*ready)(void *context, unsigned events);
    void *context;
};

struct loop *loop_create(struct error *error);
void loop_destroy(struct loop *loop);

/* Starts watching, or changes the events. LOOP_ERROR is always reported. */
bool loop_watch(struct loop *loop, struct loop_watch *watch, unsigned events, struct error *error);

/* Safe from any callback, also for another watch that is ready in the same round. */
void loop_unwatch(struct loop *loop, struct loop_watch *watch);

/* Sets or moves a timer, which fires once, on the monotonic clock. NANOS_NEVER cancels it. */
void loop_set_timer(struct loop *loop, struct loop_timer *timer, int64_t deadline);

/*
 * Spins instead of sleeping when the next timer is nearer than `horizon`, as waking up takes tens of
 * microseconds. Meanwhile it looks at the descriptors once in `poll_interval`.
 */
void loop_set_spin(struct loop *loop, int64_t horizon, int64_t poll_interval);

/*
 * Wakes only once a `tick`, and then serves all that has come due. For many timers and sockets that can wait
 * this long, since going to sleep costs more than serving one. An idle loop then wakes too.
 */
void loop_set_tick(struct loop *loop, int64_t tick);

/* Calls `woken` in the loop's thread after loop_wake(); several wakes may make one call. */
void loop_on_wake(struct loop *loop, void (*woken)(void *context), void *context);

/* Takes over a set of signals, also for after the loop is gone. See signals.h. */
bool loop_on_signal(struct loop *loop, unsigned set, void (*caught)(void *context, int number), void *context,
                    struct error *error);

/* Runs until loop_stop(). In each round descriptors come before timers. It may be run again. */
void loop_run(struct loop *loop);

/* These two may be called from any thread. */
void loop_stop(struct loop *loop);
void loop_wake(struct loop *loop);

#endif
