#include "base/whole_write.h"

#include "base/macros.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <stdbool.h>
#include <sys/ioctl.h>
#include <unistd.h>

/* Nothing tells a writer that a pipe has room for a long text, so it looks, at most this long apart. */
enum { LONGEST_PAUSE_MS = 128 };

/* A pipe consists of pages. Those in use may be half empty, and the first and the last nearly so. */
static bool has_room(size_t capacity, size_t unread, size_t size)
{
    return !unread || 2 * unread + size + 3 * (size_t)getpagesize() <= capacity;
}

/* A pipe takes PIPE_BUF octets at once or not at all, but of a longer text as much as fits. */
static void await_room_in_pipe(int fd, size_t size)
{
    int capacity = fcntl(fd, F_GETPIPE_SZ);
    int unread;
    if (capacity < 0)
        return;
    if ((size_t)capacity < size) {
        const int grown = fcntl(fd, F_SETPIPE_SZ, (int)size);
        capacity = MAX(capacity, grown);
    }
    /* Polling for no event ends early only if the reader has gone. */
    for (int pause = 1; ioctl(fd, FIONREAD, &unread) == 0 &&
                        !has_room((size_t)capacity, (size_t)unread, size) &&
                        poll(&(struct pollfd){.fd = fd}, 1, pause) <= 0;)
        pause = MIN(2 * pause, LONGEST_PAUSE_MS);
}

int whole_write(int fd, const char *text, size_t size)
{
    if (size > PIPE_BUF)
        await_room_in_pipe(fd, size);
    for (size_t done = 0; done < size;) {
        const ssize_t written = write(fd, text + done, size - done);
        if (written >= 0)
            done += (size_t)written;
        else if (errno == EAGAIN)
            poll(&(struct pollfd){.fd = fd, .events = POLLOUT}, 1, -1);
        else if (errno != EINTR)
            return errno;
    }
    return 0;
}
