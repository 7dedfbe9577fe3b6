#include "net/local_socket.h"

#include "base/nanos.h"

#include <errno.h>
#include <stdbool.h>
#include <stddef.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <sys/un.h>
#include <unistd.h>

/* Returns its size, or 0 if the path is too long, which the kernel then refuses. */
static socklen_t make_name(const char *path, struct sockaddr_un *name)
{
    const size_t length = strlen(path);
    *name = (struct sockaddr_un){.sun_family = AF_UNIX};
    if (length >= sizeof name->sun_path)
        return 0;
    memcpy(name->sun_path, path, length);
    return (socklen_t)(offsetof(struct sockaddr_un, sun_path) + length);
}

static int keep_if(bool done, int fd)
{
    const int cause = errno;
    if (!done && fd >= 0)
        close(fd);
    errno = cause;
    return done ? fd : -1;
}

int local_socket_bind(const char *path)
{
    struct sockaddr_un name;
    const socklen_t size = make_name(path, &name);
    const int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    const mode_t mask = umask(0177);
    const bool bound = fd >= 0 && bind(fd, (const struct sockaddr *)&name, size) == 0;
    umask(mask);
    return keep_if(bound, fd);
}

int local_socket_connect(const char *path, int type, int64_t patience)
{
    const struct timeval timeout = {.tv_sec = (time_t)(patience / NANOS_S)};
    struct sockaddr_un name;
    const socklen_t size = make_name(path, &name);
    if (path[0] == '@')
        name.sun_path[0] = '\0';
    const int fd = socket(AF_UNIX, type | SOCK_CLOEXEC, 0);
    if (fd >= 0) {
        setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout);
        setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout);
    }
    return keep_if(fd >= 0 && connect(fd, (const struct sockaddr *)&name, size) == 0, fd);
}
