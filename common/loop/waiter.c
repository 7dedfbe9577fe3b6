#include "loop/waiter.h"

#include "base/macros.h"
#include "clock/clock.h"

#include <errno.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

bool waiter_open(struct waiter *waiter, struct error *error)
{
    waiter->wake_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    return waiter->wake_fd >= 0 ||
           error_set(error, "cannot set up the event loop: %s", error_words(errno).text);
}

void waiter_close(const struct waiter *waiter)
{
    if (waiter->wake_fd >= 0)
        close(waiter->wake_fd);
}

void waiter_be_punctual(void)
{
    prctl(PR_SET_TIMERSLACK, 1UL); /* in nanoseconds; 0 would mean the default */
}

struct waiter_news waiter_wait(const struct waiter *waiter, int fd, int64_t deadline)
{
    enum { SOCKET, WAKE };
    struct pollfd polls[] = {[SOCKET] = {fd, POLLIN}, [WAKE] = {waiter->wake_fd, POLLIN}};
    const int64_t now = clock_monotonic();
    const int64_t left = MAX(deadline, now) - now;
    const struct timespec timeout = {.tv_sec = (time_t)(left / NANOS_S), .tv_nsec = (long)(left % NANOS_S)};
    eventfd_t count;
    ppoll(polls, COUNT_OF(polls), deadline == NANOS_NEVER ? NULL : &timeout, NULL);
    return (struct waiter_news){.readable = polls[SOCKET].revents & (POLLIN | POLLHUP),
                                .error = polls[SOCKET].revents & POLLERR,
                                .woken = polls[WAKE].revents && eventfd_read(waiter->wake_fd, &count) == 0};
}

void waiter_wake(const struct waiter *waiter)
{
    eventfd_write(waiter->wake_fd, 1);
}
