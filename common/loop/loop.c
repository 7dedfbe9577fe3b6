#include "loop/loop.h"

#include "base/memory.h"
#include "clock/clock.h"

#include <errno.h>
#include <stdatomic.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/timerfd.h>
#include <unistd.h>

enum { ROUND_EVENTS = 64, ROUND_TIMERS = 64 };

struct callback {
    void (*call)(void *context);
    void *context;
};

struct loop {
    int epoll_fd;
    struct loop_watch alarm, wake, signals;
    int64_t alarm_deadline;
    int64_t spin, poll_interval, polled_at;
    int64_t tick, ticked_at;
    bool more_events; /* than the last round could take */
    struct timer_heap timers;
    struct callback woken;
    void (*caught)(void *context, int number);
    void *caught_context;
    atomic_bool stopping;
    int event_count;
    struct epoll_event events[ROUND_EVENTS];
};

static void alarm_rang(void *context, unsigned events)
{
    struct loop *loop = context;
    loop->alarm_deadline = 0; /* setting it again also clears its readiness */
}

static void wake_rang(void *context, unsigned events)
{
    const struct loop *loop = context;
    eventfd_t count;
    if (eventfd_read(loop->wake.fd, &count) == 0 && loop->woken.call)
        loop->woken.call(loop->woken.context);
}

static void signal_came(void *context, unsigned events)
{
    const struct loop *loop = context;
    char number;
    if (read(loop->signals.fd, &number, 1) == 1)
        loop->caught(loop->caught_context, number);
}

static bool watch_own(struct loop *loop, struct loop_watch *watch, int fd, void (*ready)(void *, unsigned),
                      struct error *error)
{
    *watch = (struct loop_watch){.fd = fd, .ready = ready, .context = loop};
    if (fd < 0 || loop->epoll_fd < 0)
        return error_set(error, "cannot set up the event loop: %s", error_words(errno).text);
    return loop_watch(loop, watch, LOOP_READABLE, error);
}

struct loop *loop_create(struct error *error)
{
    struct loop *loop = memory_new(1, sizeof *loop);
    loop->alarm_deadline = NANOS_NEVER;
    loop->wake.fd = -1;
    loop->epoll_fd = epoll_create1(EPOLL_CLOEXEC);
    if (watch_own(loop, &loop->alarm, timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC), alarm_rang, error) &&
        watch_own(loop, &loop->wake, eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), wake_rang, error))
        return loop;
    loop_destroy(loop);
    return NULL;
}

void loop_destroy(struct loop *loop)
{
    if (!loop)
        return;
    const int fds[] = {loop->epoll_fd, loop->alarm.fd, loop->wake.fd};
    for (size_t i = 0; i < COUNT_OF(fds); i++)
        if (fds[i] >= 0)
            close(fds[i]);
    timer_heap_free(&loop->timers);
    free(loop);
}

bool loop_watch(struct loop *loop, struct loop_watch *watch, unsigned events, struct error *error)
{
    struct epoll_event event = {(events & LOOP_READABLE ? EPOLLIN : 0U) |
                                    (events & LOOP_WRITABLE ? EPOLLOUT : 0U) |
                                    (events & LOOP_HANGUP ? EPOLLRDHUP : 0U),
                                {.ptr = watch}};
    if (epoll_ctl(loop->epoll_fd, EPOLL_CTL_ADD, watch->fd, &event) == 0 ||
        (errno == EEXIST && epoll_ctl(loop->epoll_fd, EPOLL_CTL_MOD, watch->fd, &event) == 0))
        return true;
    return error_set(error, "cannot watch a descriptor: %s", error_words(errno).text);
}

void loop_unwatch(struct loop *loop, struct loop_watch *watch)
{
    epoll_ctl(loop->epoll_fd, EPOLL_CTL_DEL, watch->fd, NULL);
    for (int i = 0; i < loop->event_count; i++)
        if (loop->events[i].data.ptr == watch)
            loop->events[i].data.ptr = NULL;
}

void loop_set_timer(struct loop *loop, struct loop_timer *timer, int64_t deadline)
{
    timer_heap_set(&loop->timers, timer, deadline);
}

void loop_set_spin(struct loop *loop, int64_t horizon, int64_t poll_interval)
{
    loop->poll_interval = poll_interval;
    loop->spin = horizon;
}

void loop_set_tick(struct loop *loop, int64_t tick)
{
    loop->tick = tick;
}

void loop_on_wake(struct loop *loop, void (*woken)(void *context), void *context)
{
    loop->woken = (struct callback){woken, context};
}

bool loop_on_signal(struct loop *loop, unsigned set, void (*caught)(void *context, int number), void *context,
                    struct error *error)
{
    loop->caught = caught;
    loop->caught_context = context;
    return watch_own(loop, &loop->signals, signals_catch(set), signal_came, error);
}

static struct timespec timespec_of(int64_t time)
{
    return (struct timespec){(time_t)(time / NANOS_S), (long)(time % NANOS_S)};
}

/* Returns 0, as the timeout for epoll_wait(). */
static int await_tick(struct loop *loop)
{
    const struct loop_timer *first = timer_heap_first(&loop->timers);
    if (!loop->more_events && !(first && first->deadline <= loop->ticked_at)) {
        loop->ticked_at = MAX(loop->ticked_at + loop->tick, clock_monotonic());
        const struct timespec until = timespec_of(loop->ticked_at);
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL);
    }
    return 0;
}

/* Returns the timeout for epoll_wait(), whose own is too coarse for anything but "now" and "never". */
static int set_alarm(struct loop *loop)
{
    const struct loop_timer *first = timer_heap_first(&loop->timers);
    if (first && first->deadline <= clock_monotonic() + loop->spin)
        return 0;
    const int64_t deadline = first ? first->deadline - loop->spin : NANOS_NEVER;
    if (deadline != loop->alarm_deadline) {
        struct itimerspec setting = {0};
        if (first)
            setting.it_value = timespec_of(deadline);
        timerfd_settime(loop->alarm.fd, TFD_TIMER_ABSTIME, &setting, NULL);
        loop->alarm_deadline = deadline;
    }
    return -1;
}

static void serve_descriptors(struct loop *loop)
{
    const int timeout = loop->tick ? await_tick(loop) : set_alarm(loop);
    if (timeout == 0 && loop->poll_interval) {
        const int64_t now = clock_monotonic();
        if (now - loop->polled_at < loop->poll_interval)
            return;
        loop->polled_at = now;
    }
    loop->event_count = epoll_wait(loop->epoll_fd, loop->events, ROUND_EVENTS, timeout);
    loop->more_events = loop->event_count == ROUND_EVENTS;
    for (int i = 0; i < loop->event_count; i++) {
        const struct loop_watch *watch = loop->events[i].data.ptr;
        const uint32_t events = loop->events[i].events;
        if (watch)
            watch->ready(watch->context, (events & (EPOLLIN | EPOLLHUP | EPOLLRDHUP) ? LOOP_READABLE : 0U) |
                                             (events & EPOLLOUT ? LOOP_WRITABLE : 0U) |
                                             (events & EPOLLERR ? LOOP_ERROR : 0U));
    }
    loop->event_count = 0;
}

/* Serves what was due when the round began, so that a timer that is always due cannot starve the descriptors.
 */
static void serve_timers(struct loop *loop)
{
    if (!timer_heap_first(&loop->timers))
        return;
    const int64_t began = clock_monotonic();
    for (int i = 0; i < ROUND_TIMERS; i++) {
        struct loop_timer *timer = timer_heap_first(&loop->timers);
        if (!timer || timer->deadline > began)
            break;
        timer_heap_set(&loop->timers, timer, NANOS_NEVER);
        timer->expired(timer->context, i ? clock_monotonic() : began);
    }
}

void loop_run(struct loop *loop)
{
    while (!atomic_load(&loop->stopping)) {
        serve_descriptors(loop);
        serve_timers(loop);
    }
    atomic_store(&loop->stopping, false);
}

void loop_stop(struct loop *loop)
{
    atomic_store(&loop->stopping, true);
    loop_wake(loop);
}

void loop_wake(struct loop *loop)
{
    eventfd_write(loop->wake.fd, 1);
}
