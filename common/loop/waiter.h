/*
 * Waits for one socket, a time or another thread, for a thread that serves nothing else.
 *
 * A loop's watch stays on the socket, and the kernel then calls it for each packet that has left, under a
 * lock. A waiter is on the socket only while it sleeps.
 */
#ifndef LOOP_WAITER_H
#define LOOP_WAITER_H

#include "base/error.h"
#include "base/nanos.h"

struct waiter {
    int wake_fd;
};

/* All false: the time has come. */
struct waiter_news {
    bool readable;
    bool error; /* also a socket's error queue */
    bool woken; /* several wakes may make one */
};

/* It may be closed even if this fails. */
bool waiter_open(struct waiter *waiter, struct error *error);
void waiter_close(const struct waiter *waiter);

/* Call it first in the thread that waits, or the kernel lets each deadline slip by up to 50 us. */
void waiter_be_punctual(void);

/* `fd` may be -1, and the deadline, which is on the monotonic clock, NANOS_NEVER. */
struct waiter_news waiter_wait(const struct waiter *waiter, int fd, int64_t deadline);

/* Any thread may call it. */
void waiter_wake(const struct waiter *waiter);

#endif
