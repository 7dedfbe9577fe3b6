/* Opening a socket, and its options. */
#include "udp/udp.h"

#include "base/log.h"
#include "base/memory.h"
#include "udp/private.h"

#include <errno.h>
#include <stdatomic.h>
#include <unistd.h>

#include <linux/net_tstamp.h>

static void enable_timestamps(struct udp *udp, bool before_queue)
{
    static atomic_flag said = ATOMIC_FLAG_INIT;
    if (!udp->timestamping || !timestamping_uses_kernel(udp->timestamping))
        return;
    const bool hardware = timestamping_uses_hardware(udp->timestamping);
    uint32_t flags = SOF_TIMESTAMPING_SOFTWARE | SOF_TIMESTAMPING_RX_SOFTWARE | SOF_TIMESTAMPING_OPT_ID;
    /* A transmit timestamp names its interface, and so its clock, only if the packet comes back with it. */
    flags |= hardware
                 ? SOF_TIMESTAMPING_RAW_HARDWARE | SOF_TIMESTAMPING_RX_HARDWARE | SOF_TIMESTAMPING_OPT_CMSG |
                       SOF_TIMESTAMPING_OPT_PKTINFO | SOF_TIMESTAMPING_OPT_TX_SWHW
                 : SOF_TIMESTAMPING_OPT_TSONLY;
    if (!udp_set_option(udp, SOL_SOCKET, SO_TIMESTAMPING, (int)flags)) {
        if (!atomic_flag_test_and_set(&said))
            log_warning("the kernel refuses packet timestamps (%s); reading the clock in user space",
                        error_words(errno).text);
        return;
    }
    udp->timestamp_flags = flags;
    udp->departure_flags =
        before_queue ? SOF_TIMESTAMPING_TX_SCHED
                     : SOF_TIMESTAMPING_TX_SOFTWARE | (hardware ? SOF_TIMESTAMPING_TX_HARDWARE : 0U);
}

static void set_buffers(const struct udp *udp, int size)
{
    if (!udp_set_option(udp, SOL_SOCKET, SO_RCVBUFFORCE, size))
        udp_set_option(udp, SOL_SOCKET, SO_RCVBUF, size);
    if (!udp_set_option(udp, SOL_SOCKET, SO_SNDBUFFORCE, size))
        udp_set_option(udp, SOL_SOCKET, SO_SNDBUF, size);
}

static bool set_options(struct udp *udp, const struct udp_options *options)
{
    if (options->buffer_size)
        set_buffers(udp, options->buffer_size);
    enable_timestamps(udp, options->before_queue);
    udp_set_ip_option(udp, IP_RECVTTL, IPV6_RECVHOPLIMIT, 1);
    udp_set_ip_option(udp, IP_RECVTOS, IPV6_RECVTCLASS, 1);
    return (udp->local.family == AF_INET || udp_set_option(udp, IPPROTO_IPV6, IPV6_V6ONLY, 1)) &&
           udp_set_ip_option(udp, IP_PKTINFO, IPV6_RECVPKTINFO, 1) &&
           (!options->ttl || udp_set_ip_option(udp, IP_TTL, IPV6_UNICAST_HOPS, options->ttl)) &&
           (!options->report_errors || udp_set_ip_option(udp, IP_RECVERR, IPV6_RECVERR, 1)) &&
           (!options->free_bind || udp_set_option(udp, IPPROTO_IP, IP_FREEBIND, 1)) &&
           (!options->share_port || udp_set_option(udp, SOL_SOCKET, SO_REUSEPORT, 1));
}

bool udp_bind_interface(const struct udp *udp, const char *interface, struct error *error)
{
    if (setsockopt(udp->fd, SOL_SOCKET, SO_BINDTODEVICE, interface, (socklen_t)strlen(interface) + 1) == 0)
        return true;
    const int cause = errno;
    error_format(error, "cannot bind to interface %s: %s%s", interface, error_words(cause).text,
                 cause == EPERM ? " (that needs root or CAP_NET_RAW)" : "");
    errno = cause;
    return false;
}

static const char *advice(const struct address *local, int cause)
{
    switch (cause) {
    case EACCES:
        return " (ports below 1024 need root or CAP_NET_BIND_SERVICE; or try a port such as 8620)";
    case EADDRINUSE:
        return " (another program has this port)";
    case EADDRNOTAVAIL:
        return " (this host has no such address)";
    case EMFILE:
        return " (raise the limit with ulimit -n)";
    case EINVAL:
        return address_is_link_local(local) ? " (a link-local address needs %INTERFACE)" : "";
    default:
        return "";
    }
}

static bool refuse(const struct address *local, struct error *error)
{
    const int cause = errno;
    error_format(error, "cannot %s on %s: %s%s", local->port ? "listen" : "open a socket",
                 local->port ? address_text(local).text : address_ip_text(local).text,
                 error_words(cause).text, advice(local, cause));
    errno = cause;
    return false;
}

static bool set_up(struct udp *udp, const struct udp_options *options, struct error *error)
{
    union address_socket name;
    socklen_t size = address_to_socket(&options->local, &name);
    if (udp->fd < 0 || !set_options(udp, options))
        return refuse(&options->local, error);
    if (options->interface && *options->interface && !udp_bind_interface(udp, options->interface, error))
        return false;
    if (bind(udp->fd, &name.any, size) < 0 || getsockname(udp->fd, &name.any, &size) < 0)
        return refuse(&options->local, error);
    udp->local = address_from_socket(&name);
    udp_drops(udp); /* opens the account */
    return true;
}

struct udp *udp_open(const struct udp_options *options, struct error *error)
{
    struct udp *udp = memory_new(1, sizeof *udp);
    udp->drops = memory_new(1, sizeof *udp->drops);
    udp->local = options->local;
    udp->timestamping = options->timestamping;
    udp->report_errors = options->report_errors;
    udp->fd = socket(options->local.family, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (set_up(udp, options, error))
        return udp;
    const int cause = errno;
    udp_close(udp);
    errno = cause;
    return NULL;
}

void udp_close(struct udp *udp)
{
    if (!udp)
        return;
    if (udp->fd >= 0)
        close(udp->fd);
    free(udp->drops);
    free(udp);
}

int udp_fd(const struct udp *udp)
{
    return udp->fd;
}

const struct address *udp_local(const struct udp *udp)
{
    return &udp->local;
}

uint32_t udp_drops(const struct udp *udp)
{
    drop_account_update(udp->drops, udp->fd, udp->local.family);
    return udp->drops->overflowed;
}

enum timestamp_origin udp_best_departure(const struct udp *udp)
{
    if (udp->departure_flags & SOF_TIMESTAMPING_TX_HARDWARE)
        return TIMESTAMP_HARDWARE;
    return udp->departure_flags ? TIMESTAMP_KERNEL : TIMESTAMP_USER;
}
