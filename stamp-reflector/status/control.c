#include "stamp-reflector/status/control.h"

#include "base/memory.h"
#include "clock/clock.h"
#include "loop/acceptor.h"
#include "net/local_socket.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MAX_CLIENTS = 8 };

#define PATIENCE (10 * NANOS_S)

struct client {
    struct loop *loop;
    struct page_reader *reader; /* NULL: this place is free */
    struct loop_watch watch;
    struct loop_timer timeout;
};

struct control {
    struct loop *loop;
    struct page page;
    struct acceptor acceptor;
    char *path;
    struct client clients[MAX_CLIENTS];
};

static void dismiss(void *context, int64_t now)
{
    struct client *client = context;
    if (!client->reader)
        return;
    loop_unwatch(client->loop, &client->watch);
    loop_set_timer(client->loop, &client->timeout, NANOS_NEVER);
    close(client->watch.fd);
    page_reader_destroy(client->reader);
    *client = (struct client){0};
}

static void send_part(void *context, unsigned events)
{
    struct client *client = context;
    const struct bytes part = page_reader_peek(client->reader);
    const ssize_t sent = part.size ? send(client->watch.fd, part.data, part.size, MSG_NOSIGNAL) : 0;
    if (sent > 0) {
        page_reader_skip(client->reader, (size_t)sent);
        loop_set_timer(client->loop, &client->timeout, clock_monotonic() + PATIENCE);
    } else if (sent == 0 || errno != EAGAIN) {
        dismiss(client, 0);
    }
}

/* With no place free, the client that has been silent longest gives way. */
static void accepted(void *context, int fd)
{
    struct control *control = context;
    struct client *client = control->clients;
    struct error error;
    for (size_t i = 1; i < MAX_CLIENTS; i++)
        if (control->clients[i].timeout.deadline < client->timeout.deadline)
            client = &control->clients[i];
    dismiss(client, 0);
    *client = (struct client){.loop = control->loop,
                              .reader = page_reader_create(control->page),
                              .watch = {.fd = fd, .ready = send_part, .context = client},
                              .timeout = {dismiss, client}};
    loop_set_timer(control->loop, &client->timeout, clock_monotonic() + PATIENCE);
    if (!loop_watch(control->loop, &client->watch, LOOP_WRITABLE, &error))
        dismiss(client, 0);
}

int control_connect(const char *path)
{
    return local_socket_connect(path, SOCK_STREAM, PATIENCE);
}

static bool clear_the_way(const char *path, struct error *error)
{
    struct stat status;
    if (lstat(path, &status) < 0)
        return true;
    if (!S_ISSOCK(status.st_mode))
        return error_set(error, "something else has that name");
    const int fd = control_connect(path);
    if (fd < 0)
        return (errno == ECONNREFUSED && unlink(path) == 0) ||
               error_set(error, "%s", error_words(errno).text);
    close(fd);
    return error_set(error, "another reflector is using it");
}

static bool start(struct control *control, const char *path, struct error *error)
{
    if (strcmp(path, CONTROL_DEFAULT_PATH) == 0 && mkdir(CONTROL_DEFAULT_DIRECTORY, 0755) < 0 &&
        errno != EEXIST)
        return error_set(error, "%s", error_words(errno).text);
    if (!clear_the_way(path, error))
        return false;
    const int fd = local_socket_bind(path);
    if (fd < 0)
        return error_set(error, "%s", error_words(errno).text);
    control->path = memory_check(strdup(path));
    return acceptor_start(&control->acceptor, control->loop, fd, error);
}

struct control *control_create(struct loop *loop, const char *path, struct page page, struct error *error)
{
    struct control *control = memory_new(1, sizeof *control);
    *control = (struct control){.loop = loop, .page = page, .acceptor = {accepted, control}};
    if (start(control, path, error))
        return control;
    error_format_prefix(error, "cannot open the control socket %s: ", path);
    control_destroy(control);
    return NULL;
}

void control_destroy(struct control *control)
{
    if (!control)
        return;
    for (size_t i = 0; i < MAX_CLIENTS; i++)
        dismiss(&control->clients[i], 0);
    if (control->path)
        unlink(control->path); /* fails once root is gone; the next start replaces it */
    acceptor_stop(&control->acceptor);
    free(control->path);
    free(control);
}
