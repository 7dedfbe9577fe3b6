/* For libraries that stand between a program and the kernel. They are set through the environment. */
#ifndef TESTS_PRELOAD_H
#define TESTS_PRELOAD_H

#include <dlfcn.h>
#include <errno.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>

#define SECOND INT64_C(1000000000)

/* The C library's own function of that name. */
#define REAL(name) ((__typeof__(&(name)))dlsym(RTLD_NEXT, #name))

static inline int64_t setting(const char *name)
{
    const char *value = getenv(name);
    return value ? strtoll(value, NULL, 0) : 0;
}

static inline int fail(int cause)
{
    errno = cause;
    return -1;
}

static inline int64_t nanos_of(struct timespec time)
{
    return time.tv_sec * SECOND + time.tv_nsec;
}

static inline struct timespec timespec_of(int64_t nanos)
{
    return (struct timespec){nanos / SECOND, nanos % SECOND};
}

/* The data of a control message, or NULL. */
static inline void *control_data(struct msghdr *message, int level, int type)
{
    for (struct cmsghdr *part = CMSG_FIRSTHDR(message); part; part = CMSG_NXTHDR(message, part))
        if (part->cmsg_level == level && part->cmsg_type == type)
            return CMSG_DATA(part);
    return NULL;
}

#endif
