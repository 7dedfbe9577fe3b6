#include "loop/errands.h"

#include "base/memory.h"
#include "base/thread.h"

#include <errno.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <unistd.h>

enum { NICER_BY = 10 };

struct errand {
    struct errand *next;
    enum { WAITING, WORKING, FINISHED } state;
    struct errand_order order; /* its `done` is NULL once it is cancelled */
    max_align_t data[];
};

struct errands {
    struct loop *loop;
    enum errands_priority priority;
    struct loop_watch watch;
    pthread_t thread;
    bool started;

    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct errand *first; /* in order, so the finished ones lead */
    bool ending;
};

struct errands *errands_create(struct loop *loop, enum errands_priority priority)
{
    struct errands *errands = memory_new(1, sizeof *errands);
    errands->loop = loop;
    errands->priority = priority;
    pthread_mutex_init(&errands->lock, NULL);
    pthread_cond_init(&errands->changed, NULL);
    return errands;
}

static void discard(struct errand *errand)
{
    explicit_bzero(errand->data, errand->order.size);
    free(errand);
}

static void *run(void *context)
{
    struct errands *errands = context;
    /* On Linux this concerns the calling thread alone. */
    setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, 0) + NICER_BY);
    if (errands->priority == ERRANDS_IDLE)
        pthread_setschedparam(pthread_self(), SCHED_IDLE, &(struct sched_param){0});
    pthread_mutex_lock(&errands->lock);
    while (!errands->ending) {
        struct errand *errand = errands->first;
        while (errand && errand->state != WAITING)
            errand = errand->next;
        if (!errand) {
            pthread_cond_wait(&errands->changed, &errands->lock);
            continue;
        }
        errand->state = WORKING;
        pthread_mutex_unlock(&errands->lock);
        errand->order.work(errand->data);
        pthread_mutex_lock(&errands->lock);
        errand->state = FINISHED;
        /* The loop must not wait for the lock while this thread waits for a core. */
        pthread_mutex_unlock(&errands->lock);
        eventfd_write(errands->watch.fd, 1);
        pthread_mutex_lock(&errands->lock);
    }
    pthread_mutex_unlock(&errands->lock);
    return NULL;
}

/* The descriptor counts the finished errands, and each reading takes one off. */
static void deliver(void *context, unsigned events)
{
    struct errands *errands = context;
    eventfd_t one;
    if (eventfd_read(errands->watch.fd, &one) < 0)
        return;
    pthread_mutex_lock(&errands->lock);
    struct errand *errand = errands->first;
    errands->first = errand->next;
    pthread_mutex_unlock(&errands->lock);
    if (errand->order.done)
        errand->order.done(errand->order.context, errand->data);
    discard(errand);
}

static void close_watch(struct errands *errands)
{
    loop_unwatch(errands->loop, &errands->watch);
    close(errands->watch.fd);
}

static bool start(struct errands *errands, struct error *error)
{
    const int fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK | EFD_SEMAPHORE);
    if (fd < 0)
        return error_set(error, "cannot start a thread: %s", error_words(errno).text);
    errands->watch = (struct loop_watch){.fd = fd, .ready = deliver, .context = errands};
    errands->started = loop_watch(errands->loop, &errands->watch, LOOP_READABLE, error) &&
                       thread_start(&errands->thread, run, errands, error);
    if (!errands->started)
        close_watch(errands);
    return errands->started;
}

/* The pointer that leads to the errand; with NULL, the one at the end. */
static struct errand **link_to(struct errands *errands, const struct errand *errand)
{
    struct errand **link = &errands->first;
    while (*link && *link != errand)
        link = &(*link)->next;
    return link;
}

struct errand *errands_add(struct errands *errands, const struct errand_order *order, struct error *error)
{
    if (!errands->started && !start(errands, error))
        return NULL;
    struct errand *errand = memory_new(1, sizeof *errand + order->size);
    errand->order = *order;
    memcpy(errand->data, order->data, order->size);
    pthread_mutex_lock(&errands->lock);
    *link_to(errands, NULL) = errand;
    pthread_mutex_unlock(&errands->lock);
    pthread_cond_signal(&errands->changed);
    return errand;
}

void errands_cancel(struct errands *errands, struct errand *errand)
{
    if (!errand)
        return;
    pthread_mutex_lock(&errands->lock);
    errand->order.done = NULL;
    if (errand->state == WAITING) {
        *link_to(errands, errand) = errand->next;
        discard(errand);
    }
    pthread_mutex_unlock(&errands->lock);
}

void errands_destroy(struct errands *errands)
{
    if (!errands)
        return;
    if (errands->started) {
        pthread_mutex_lock(&errands->lock);
        errands->ending = true;
        pthread_mutex_unlock(&errands->lock);
        pthread_cond_signal(&errands->changed);
        pthread_join(errands->thread, NULL);
        close_watch(errands);
    }
    for (struct errand *errand = errands->first, *next; errand; errand = next) {
        next = errand->next;
        discard(errand);
    }
    pthread_cond_destroy(&errands->changed);
    pthread_mutex_destroy(&errands->lock);
    free(errands);
}
