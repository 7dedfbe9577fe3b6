#include "loop/acceptor.h"

#include "base/log.h"
#include "clock/clock.h"

#include <errno.h>
#include <sys/socket.h>
#include <unistd.h>

/* A client whose SYN finds the queue full waits a second, so it has room for a fleet that starts at once. */
enum { BACKLOG = 1024 };

static void resume(void *context, int64_t now)
{
    struct acceptor *acceptor = context;
    struct error error;
    if (!loop_watch(acceptor->loop, &acceptor->watch, LOOP_READABLE, &error))
        loop_set_timer(acceptor->loop, &acceptor->pause, now + NANOS_S);
}

static void accept_one(void *context, unsigned events)
{
    struct acceptor *acceptor = context;
    const int fd = accept4(acceptor->watch.fd, NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);
    if (fd >= 0) {
        acceptor->accepted(acceptor->context, fd);
    } else if (errno != EAGAIN && errno != ECONNABORTED) {
        /* The connection stays in the queue, so trying again at once would spin. */
        log_event("cannot accept a connection: %s", error_words(errno).text);
        loop_unwatch(acceptor->loop, &acceptor->watch);
        loop_set_timer(acceptor->loop, &acceptor->pause, clock_monotonic() + NANOS_S);
    }
}

bool acceptor_start(struct acceptor *acceptor, struct loop *loop, int fd, struct error *error)
{
    acceptor->watch = (struct loop_watch){.fd = fd, .ready = accept_one, .context = acceptor};
    acceptor->pause = (struct loop_timer){resume, acceptor};
    if (listen(fd, BACKLOG) < 0) {
        error_format(error, "%s", error_words(errno).text);
    } else if (loop_watch(loop, &acceptor->watch, LOOP_READABLE, error)) {
        acceptor->loop = loop;
        return true;
    }
    close(fd);
    return false;
}

void acceptor_stop(struct acceptor *acceptor)
{
    if (!acceptor->loop)
        return;
    loop_unwatch(acceptor->loop, &acceptor->watch);
    loop_set_timer(acceptor->loop, &acceptor->pause, NANOS_NEVER);
    close(acceptor->watch.fd);
    acceptor->loop = NULL;
}
