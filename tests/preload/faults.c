/*
 * A host with faults that this one cannot be given.
 *
 *   CLOCK_OFFSET=ns            the real-time clock and all packet timestamps are off by this
 *   STEP=ns, STEP_FILE=path    ... and by this much more from the moment at which that file was last changed
 *   SYNCHRONIZED=us            adjtimex says that the clock is kept, to within this
 *   CLOCK_STATUS=bits          ... but leaves these status bits set, as chrony does with STA_UNSYNC
 *   OLD_KERNEL=1               no SCM_TS_OPT_ID, and no SO_TIMESTAMPING_NEW as a control message
 *   OLD_KERNEL=2               ... nor any other SO_TIMESTAMPING
 *   OLD_OPENSSL=1              EVP_MAC_init without a key does nothing, as before 3.0.3
 *   NO_TIMESTAMPING=1          SO_TIMESTAMPING is refused
 *   NO_DEPARTURES=1            transmit timestamps never come
 *   FAIL_EVERY=n, FAIL_WITH=e  every nth packet of 44 octets or more fails with that errno value
 *   FAIL_USES_ID=1             ... and uses up a timestamp's id, as before Linux 6.8
 *   SMALL_BUFFER=octets        receive buffers are no larger
 *   SMALL_SEND_BUFFER=octets   send buffers are no larger
 *   NO_IPV6=1                  the kernel has no IPv6
 *   HOSTS=path                 lines of "name address"; other names are unknown, and slow.test takes a minute
 */
#include "preload.h"

#include <netdb.h>
#include <openssl/evp.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/timex.h>
#include <unistd.h>

enum { TS_OPT_ID = 81, TIMESTAMPING_OLD = 37, TIMESTAMPING_NEW = 65, SMALLEST_PROBE = 44 };

static void shift(struct timespec *time)
{
    const char *path = getenv("STEP_FILE");
    struct stat file;
    const int64_t real = nanos_of(*time);
    const int stepped = path && stat(path, &file) == 0 && real >= nanos_of(file.st_mtim);
    *time = timespec_of(real + setting("CLOCK_OFFSET") + (stepped ? setting("STEP") : 0));
}

int clock_gettime(clockid_t clock, struct timespec *time)
{
    const int result = REAL(clock_gettime)(clock, time);
    if (clock == CLOCK_REALTIME)
        shift(time);
    return result;
}

int adjtimex(struct timex *state)
{
    const long error = setting("SYNCHRONIZED");
    *state = (struct timex){.status = error ? (int)setting("CLOCK_STATUS") : STA_UNSYNC,
                            .esterror = error,
                            .maxerror = error ? 10 * error : 16000000};
    return state->status & STA_UNSYNC ? TIME_ERROR : TIME_OK;
}

int EVP_MAC_init(EVP_MAC_CTX *context, const unsigned char *key, size_t size, const OSSL_PARAM parameters[])
{
    return (!key && setting("OLD_OPENSSL")) || REAL(EVP_MAC_init)(context, key, size, parameters);
}

int recvmmsg(int fd, struct mmsghdr *messages, unsigned count, int flags, struct timespec *timeout)
{
    const int received = REAL(recvmmsg)(fd, messages, count, flags, timeout);
    if (flags & MSG_ERRQUEUE && setting("NO_DEPARTURES"))
        return fail(EAGAIN);
    for (int i = 0; i < received; i++) {
        struct timespec *time = control_data(&messages[i].msg_hdr, SOL_SOCKET, SO_TIMESTAMPING);
        if (time)
            shift(time);
    }
    return received;
}

static int is_too_new(struct msghdr *message)
{
    const int64_t age = setting("OLD_KERNEL");
    return (age && control_data(message, SOL_SOCKET, TS_OPT_ID)) ||
           (age && control_data(message, SOL_SOCKET, TIMESTAMPING_NEW)) ||
           (age > 1 && control_data(message, SOL_SOCKET, TIMESTAMPING_OLD));
}

/* An empty datagram takes the id in place of the one that fails. */
static void use_up_id(int fd, struct msghdr message)
{
    message.msg_iovlen = 0;
    sendmsg(fd, &message, 0);
}

int sendmmsg(int fd, struct mmsghdr *messages, unsigned count, int flags)
{
    static _Thread_local int64_t packets;
    const int64_t every = setting("FAIL_EVERY");
    if (is_too_new(&messages->msg_hdr))
        return fail(EINVAL);
    if (every && messages->msg_hdr.msg_iov->iov_len >= SMALLEST_PROBE && ++packets % every == 0) {
        if (setting("FAIL_USES_ID"))
            use_up_id(fd, messages->msg_hdr);
        return fail((int)setting("FAIL_WITH"));
    }
    const int sent = REAL(sendmmsg)(fd, messages, count, flags);
    /* A kernel that is really old refuses the first try, which is then made again. */
    packets -= sent < 0 && errno == EINVAL && messages->msg_hdr.msg_iov->iov_len >= SMALLEST_PROBE;
    return sent;
}

/* 0 if the option is no buffer's size, or has no cap. */
static int buffer_cap(int name)
{
    if (name == SO_RCVBUF || name == SO_RCVBUFFORCE)
        return (int)setting("SMALL_BUFFER");
    return name == SO_SNDBUF || name == SO_SNDBUFFORCE ? (int)setting("SMALL_SEND_BUFFER") : 0;
}

int setsockopt(int fd, int level, int name, const void *value, socklen_t size)
{
    const int cap = level == SOL_SOCKET ? buffer_cap(name) : 0;
    if (level == SOL_SOCKET && name == SO_TIMESTAMPING && setting("NO_TIMESTAMPING"))
        return fail(ENOPROTOOPT);
    if (cap && *(const int *)value > cap)
        value = &cap;
    return REAL(setsockopt)(fd, level, name, value, size);
}

int socket(int family, int type, int protocol)
{
    return family == AF_INET6 && setting("NO_IPV6") ? fail(EAFNOSUPPORT)
                                                    : REAL(socket)(family, type, protocol);
}

int getaddrinfo(const char *name, const char *service, const struct addrinfo *hints, struct addrinfo **found)
{
    const char *path = getenv("HOSTS");
    FILE *hosts = path ? fopen(path, "r") : NULL;
    char known[64];
    char address[64];
    int result = EAI_NONAME;
    while (hosts && fscanf(hosts, "%63s %63s", known, address) == 2) {
        if (strcmp(known, name) != 0 || REAL(getaddrinfo)(address, service, hints, found) != 0)
            continue;
        result = 0;
        while (*found)
            found = &(*found)->ai_next;
    }
    if (hosts)
        fclose(hosts);
    if (strcmp(name, "slow.test") == 0)
        sleep(60);
    return result;
}
