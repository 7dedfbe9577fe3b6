/* Opening a socket, and its options. */
#include "udp/udp.h"

#include "base/log.h"
#include "base/memory.h"
#include "udp/private.h"

#include <errno.h>
#include <net/if.h>
#include <stdatomic.h>
#include <unistd.h>

#include <linux/net_tstamp.h>

static void enable_timestamps(struct udp *udp, unsigned stages)
{
    static atomic_flag said = ATOMIC_FLAG_INIT;
    if (!udp->timestamping || !timestamping_uses_kernel(udp->timestamping))
        return;
    const bool by_nic = timestamping_transmits_in_hardware(udp->timestamping);
    uint32_t flags = SOF_TIMESTAMPING_SOFTWARE | SOF_TIMESTAMPING_RX_SOFTWARE | SOF_TIMESTAMPING_OPT_ID;
    if (timestamping_uses_hardware(udp->timestamping))
        flags |= SOF_TIMESTAMPING_RAW_HARDWARE | SOF_TIMESTAMPING_RX_HARDWARE | SOF_TIMESTAMPING_OPT_PKTINFO;
    /* A transmit timestamp names its interface, and so its clock, only if the packet comes back with it. */
    flags |= by_nic ? SOF_TIMESTAMPING_OPT_CMSG | SOF_TIMESTAMPING_OPT_TX_SWHW : SOF_TIMESTAMPING_OPT_TSONLY;
    if (!udp_set_option(udp, SOL_SOCKET, UDP_TIMESTAMPING, (int)flags)) {
        if (!atomic_flag_test_and_set(&said))
            log_warning("the kernel refuses packet timestamps (%s); reading the clock in user space",
                        error_words(errno).text);
        return;
    }
    udp->timestamp_flags = flags;
    udp->stages = stages && by_nic ? stages | DEPARTURE_NIC : stages;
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
    enable_timestamps(udp, options->stages);
    udp_set_ip_option(udp, IP_RECVTTL, IPV6_RECVHOPLIMIT, 1);
    udp_set_ip_option(udp, IP_RECVTOS, IPV6_RECVTCLASS, 1);
    udp_set_ip_option(udp, IP_RECVFRAGSIZE, IPV6_RECVFRAGSIZE, 1);
    return (udp->local.family == AF_INET || udp_set_option(udp, IPPROTO_IPV6, IPV6_V6ONLY, 1)) &&
           udp_set_ip_option(udp, IP_PKTINFO, IPV6_RECVPKTINFO, 1) &&
           (!options->ttl || udp_set_ip_option(udp, IP_TTL, IPV6_UNICAST_HOPS, options->ttl)) &&
           (!options->report_errors || udp_set_ip_option(udp, IP_RECVERR, IPV6_RECVERR, 1)) &&
           (!options->dont_fragment ||
            udp_set_ip_option(udp, IP_MTU_DISCOVER, IPV6_MTU_DISCOVER, IP_PMTUDISC_DO)) &&
           (!options->free_bind || udp_set_option(udp, IPPROTO_IP, IP_FREEBIND, 1)) &&
           (!options->share_port || udp_set_option(udp, SOL_SOCKET, SO_REUSEPORT, 1));
}

static bool set_mark(const struct udp *udp, struct error *error)
{
    if (!udp->mark || udp_set_option(udp, SOL_SOCKET, SO_MARK, (int)udp->mark))
        return true;
    const int cause = errno;
    error_format(error, "cannot set the firewall mark %#x: %s%s", udp->mark, error_words(cause).text,
                 cause == EPERM ? " (that needs root or CAP_NET_ADMIN; from Linux 5.17, CAP_NET_RAW will do)"
                                : "");
    errno = cause;
    return false;
}

bool udp_may_mark(void)
{
    struct error refusal;
    const struct udp trial = {.fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0), .mark = 1};
    const bool marked = set_mark(&trial, &refusal);
    if (trial.fd >= 0)
        close(trial.fd);
    return marked;
}

bool udp_may_route(void)
{
    const int trial = socket(AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (trial < 0)
        return true;
    const bool refused = setsockopt(trial, IPPROTO_IPV6, IPV6_RTHDR, NULL, 0) < 0 && errno == EPERM;
    close(trial);
    return !refused;
}

static struct address bound_address(const struct udp *udp)
{
    union address_socket name = {0};
    socklen_t size = sizeof name;
    getsockname(udp->fd, &name.any, &size);
    return address_from_socket(&name);
}

bool udp_has_port(const struct udp *udp)
{
    return bound_address(udp).port != 0;
}

bool udp_is_off_interface(const struct udp *udp, const char *interface)
{
    char name[IF_NAMESIZE] = "";
    socklen_t size = sizeof name;
    return !udp_has_port(udp) || getsockopt(udp->fd, SOL_SOCKET, SO_BINDTODEVICE, name, &size) < 0 ||
           if_nametoindex(name) != if_nametoindex(interface);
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

static bool bind_address(const struct udp *udp, struct error *error)
{
    union address_socket name;
    struct address local = udp->local;
    if (!address_settle(&local, error))
        return false;
    const socklen_t size = address_to_socket(&local, &name);
    return bind(udp->fd, &name.any, size) == 0 || refuse(&local, error);
}

bool udp_follow_interface(const struct udp *udp, const char *interface, struct error *error)
{
    return udp_bind_interface(udp, interface, error) && (udp_has_port(udp) || bind_address(udp, error));
}

static bool set_up(struct udp *udp, const struct udp_options *options, struct error *error)
{
    char scope[IF_NAMESIZE];
    if (udp->fd < 0 || !set_options(udp, options))
        return refuse(&options->local, error);
    if (!set_mark(udp, error))
        return false;
    /* Without this, IPv6 sends only from assigned addresses, and not from those that a route makes local. */
    if (udp->local.family == AF_INET6 && address_is_wildcard(&udp->local))
        udp_set_option(udp, IPPROTO_IP, IP_FREEBIND, 1);
    udp_drops(udp); /* opens the account */
    if (udp->on_interface && !udp_bind_interface(udp, options->interface, error))
        return options->may_wait && errno == ENODEV;
    /* Only a bound socket hears a VRF. Before Linux 5.7 binding needs a privilege, so it is merely tried. */
    if (!udp->on_interface && options->peer_scope && if_indextoname(options->peer_scope, scope))
        udp->on_interface = udp_bind_interface(udp, scope, error);
    if (!bind_address(udp, error))
        return false;
    udp->local = bound_address(udp);
    return true;
}

static struct udp *create(const struct udp_options *options, int fd)
{
    struct udp *udp = memory_new(1, sizeof *udp);
    udp->drops = memory_new(1, sizeof *udp->drops);
    udp->local = options->local;
    udp->timestamping = options->timestamping;
    udp->report_errors = options->report_errors;
    udp->mark = options->mark;
    udp->on_interface = options->interface && *options->interface;
    udp->fd = fd;
    return udp;
}

static struct udp *give_up(struct udp *udp)
{
    const int cause = errno;
    udp_close(udp);
    errno = cause;
    return NULL;
}

struct udp *udp_open(const struct udp_options *options, struct error *error)
{
    struct udp *udp =
        create(options, socket(options->local.family, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
    return set_up(udp, options, error) ? udp : give_up(udp);
}

struct udp *udp_open_frames(const struct udp_options *options, struct error *error)
{
    struct udp *udp = create(options, socket(AF_PACKET, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
    udp->frame_ttl = (uint8_t)options->ttl;
    udp->report_errors = false;
    if (udp->fd < 0) {
        const int cause = errno;
        error_format(error, "cannot send on a chosen link: %s%s", error_words(cause).text,
                     cause == EPERM ? " (that needs root or CAP_NET_RAW)" : advice(&udp->local, cause));
        errno = cause;
        return give_up(udp);
    }
    enable_timestamps(udp, options->stages);
    return set_mark(udp, error) ? udp : give_up(udp);
}

/* Any socket may share the label. A lease that excludes others would make the kernel demand one of everybody.
 */
bool udp_lease_flow_label(const struct udp *udp, const struct address *peer, uint32_t label)
{
    /* struct in6_flowlabel_req, whose header cannot be included beside every C library's own. */
    enum { FLOWLABEL_MANAGER = 32, SHARE_WITH_ANY = 255, CREATE = 1 };
    struct {
        uint8_t destination[16];
        uint32_t label;
        uint8_t action, share;
        uint16_t flags, expires, linger;
        uint32_t padding;
    } request = {.label = htonl(label), .share = SHARE_WITH_ANY, .flags = CREATE};
    memcpy(request.destination, peer->ip, sizeof request.destination);
    return setsockopt(udp->fd, IPPROTO_IPV6, FLOWLABEL_MANAGER, &request, sizeof request) == 0;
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

unsigned udp_stages(const struct udp *udp)
{
    return udp->stages;
}
