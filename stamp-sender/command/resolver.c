#include "stamp-sender/command/resolver.h"

#include "base/memory.h"
#include "base/thread.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

enum { MOST_AT_ONCE = 64 };

/* Belongs to its thread until that has written its address to the pipe. */
struct lookup {
    struct lookup *next;
    struct host host;
    int family;
    void *context; /* NULL once it is cancelled; for the loop's thread alone */
    int pipe;
    bool succeeded;
    struct host_addresses found;
    struct error error;
};

struct resolver {
    struct loop *loop;
    resolver_done *done;
    struct loop_watch watch;
    int pipe;
    size_t running;
    struct lookup *first, *last; /* waiting for a thread */
};

static void *look_up(void *context)
{
    struct lookup *lookup = context;
    const int pipe = lookup->pipe;
    lookup->succeeded = host_resolve(&lookup->host, lookup->family, &lookup->found, &lookup->error);
    if (write(pipe, &context, sizeof context) < 0)
        free(lookup); /* the resolver is gone */
    close(pipe);
    return NULL;
}

static void start_waiting(struct resolver *resolver)
{
    while (resolver->first && resolver->running < MOST_AT_ONCE) {
        struct lookup *lookup = resolver->first;
        pthread_t thread;
        resolver->first = lookup->next;
        resolver->running++;
        lookup->pipe = fcntl(resolver->pipe, F_DUPFD_CLOEXEC, 0);
        if (lookup->pipe < 0) {
            error_format(&lookup->error, "cannot resolve host '%s': %s", lookup->host.name,
                         error_words(errno).text);
        } else if (thread_start(&thread, look_up, lookup, &lookup->error)) {
            pthread_detach(thread);
            continue;
        } else {
            close(lookup->pipe);
        }
        /* The pipe holds far more than the lookups that can be running. */
        void *failed = lookup;
        if (write(resolver->pipe, &failed, sizeof failed) < 0)
            abort();
    }
}

static struct lookup *next_finished(const struct resolver *resolver)
{
    void *lookup;
    return read(resolver->watch.fd, &lookup, sizeof lookup) == sizeof lookup ? lookup : NULL;
}

static void collect(void *context, unsigned events)
{
    struct resolver *resolver = context;
    struct lookup *lookup = next_finished(resolver);
    if (!lookup)
        return;
    resolver->running--;
    if (lookup->context)
        resolver->done(lookup->context, lookup->succeeded ? &lookup->found : NULL, &lookup->error);
    free(lookup);
    start_waiting(resolver);
}

struct resolver *resolver_create(struct loop *loop, resolver_done *done, struct error *error)
{
    int ends[2];
    if (pipe2(ends, O_CLOEXEC | O_NONBLOCK) < 0) {
        error_format(error, "cannot make a pipe: %s", error_words(errno).text);
        return NULL;
    }
    struct resolver *resolver = memory_new(1, sizeof *resolver);
    *resolver = (struct resolver){.loop = loop,
                                  .done = done,
                                  .watch = {.fd = ends[0], .ready = collect, .context = resolver},
                                  .pipe = ends[1]};
    if (loop_watch(loop, &resolver->watch, LOOP_READABLE, error))
        return resolver;
    resolver_destroy(resolver);
    return NULL;
}

void resolver_destroy(struct resolver *resolver)
{
    if (!resolver)
        return;
    for (struct lookup *lookup; (lookup = next_finished(resolver));)
        free(lookup);
    while (resolver->first) {
        struct lookup *lookup = resolver->first;
        resolver->first = lookup->next;
        free(lookup);
    }
    loop_unwatch(resolver->loop, &resolver->watch);
    close(resolver->watch.fd);
    close(resolver->pipe);
    free(resolver);
}

struct lookup *resolver_ask(struct resolver *resolver, const struct host *host, int family, void *context)
{
    struct lookup *lookup = memory_new(1, sizeof *lookup);
    *lookup = (struct lookup){.host = *host, .family = family, .context = context};
    *(resolver->first ? &resolver->last->next : &resolver->first) = lookup;
    resolver->last = lookup;
    start_waiting(resolver);
    return lookup;
}

void resolver_cancel(struct lookup *lookup)
{
    lookup->context = NULL;
}
