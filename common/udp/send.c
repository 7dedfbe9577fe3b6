/* Sending, and asking for departure times. */
#include "udp/udp.h"

#include "clock/clock.h"
#include "udp/private.h"

#include <errno.h>
#include <netinet/udp.h>

#include <linux/net_tstamp.h>

/* Headers older than Linux 6.13 lack it. SPARC and PA-RISC number it otherwise, and so take the older way. */
#ifndef SCM_TS_OPT_ID
#define SCM_TS_OPT_ID 81
#endif

/* A transmit timestamp that has not come by then is taken for lost. */
#define TIMESTAMP_PATIENCE (4 * NANOS_S)

enum { RETRIES = 3 };

struct envelope {
    union address_socket name;
    struct iovec vector;
    union udp_control control;
};

static void add_control(struct msghdr *message, int level, int type, const void *data, size_t size)
{
    const struct cmsghdr header = {
        .cmsg_len = (socklen_t)CMSG_LEN(size), .cmsg_level = level, .cmsg_type = type};
    char *const at = (char *)message->msg_control + message->msg_controllen;
    memset(at, 0, CMSG_SPACE(size));
    memcpy(at, &header, sizeof header);
    memcpy(at + CMSG_LEN(0), data, size);
    message->msg_controllen += (socklen_t)CMSG_SPACE(size);
}

static void add_source(struct msghdr *message, const struct address *local)
{
    if (local->family == AF_INET) {
        struct in_pktinfo info = {0};
        memcpy(&info.ipi_spec_dst, local->ip, sizeof info.ipi_spec_dst);
        add_control(message, IPPROTO_IP, IP_PKTINFO, &info, sizeof info);
    } else {
        struct in6_pktinfo info = {.ipi6_ifindex = local->scope};
        memcpy(&info.ipi6_addr, local->ip, sizeof info.ipi6_addr);
        add_control(message, IPPROTO_IPV6, IPV6_PKTINFO, &info, sizeof info);
    }
}

static struct msghdr address_envelope(const struct udp *udp, const struct datagram *datagram,
                                      struct envelope *envelope)
{
    const bool v4 = udp->local.family == AF_INET;
    const int traffic_class = datagram->traffic_class;
    struct msghdr message = {
        .msg_iov = &envelope->vector, .msg_iovlen = 1, .msg_control = &envelope->control};
    envelope->vector = (struct iovec){datagram->payload.data, datagram->payload.size};
    if (datagram->remote.family != AF_UNSPEC) {
        message.msg_name = &envelope->name;
        message.msg_namelen = address_to_socket(&datagram->remote, &envelope->name);
    }
    if (datagram->local.family != AF_UNSPEC && !address_same_ip(&datagram->local, &udp->local))
        add_source(&message, &datagram->local);
    if (traffic_class)
        add_control(&message, v4 ? IPPROTO_IP : IPPROTO_IPV6, v4 ? IP_TOS : IPV6_TCLASS, &traffic_class,
                    sizeof traffic_class);
    if (datagram->segment_size)
        add_control(&message, IPPROTO_UDP, UDP_SEGMENT, &datagram->segment_size,
                    sizeof datagram->segment_size);
    return message;
}

/* An ICMP error for an earlier datagram fails the next send, which then has sent nothing. */
static bool may_be_earlier_error(const struct udp *udp, int cause)
{
    return cause == ECONNREFUSED ||
           (udp->report_errors && cause != ENOBUFS && cause != EPERM && cause != EAGAIN);
}

/* Asks for timestamps with `flags` if there are any, and under ids from `first_id` if there is one. */
static int send_all(const struct udp *udp, const struct datagram *datagrams, size_t count, uint32_t flags,
                    const uint32_t *first_id)
{
    struct envelope envelopes[UDP_MAX_BATCH];
    struct mmsghdr messages[UDP_MAX_BATCH];
    count = MIN(count, UDP_MAX_BATCH);
    for (uint32_t i = 0; i < count; i++) {
        messages[i] = (struct mmsghdr){.msg_hdr = address_envelope(udp, &datagrams[i], &envelopes[i])};
        if (flags)
            add_control(&messages[i].msg_hdr, SOL_SOCKET, SO_TIMESTAMPING, &flags, sizeof flags);
        if (first_id)
            add_control(&messages[i].msg_hdr, SOL_SOCKET, SCM_TS_OPT_ID, &(uint32_t){*first_id + i},
                        sizeof i);
    }
    int sent = count ? sendmmsg(udp->fd, messages, (unsigned)count, 0) : 0;
    for (int i = 0; i < RETRIES && sent < 0 && may_be_earlier_error(udp, errno); i++)
        sent = sendmmsg(udp->fd, messages, (unsigned)count, 0);
    return sent < 0 ? -errno : sent;
}

int udp_send(struct udp *udp, const struct datagram *datagrams, size_t count)
{
    return send_all(udp, datagrams, count, 0, NULL);
}

/* Turning the option on anew makes the kernel count from 0. */
static bool restart_count(struct udp *udp, uint32_t id, int64_t now)
{
    const uint32_t without_ids = udp->timestamp_flags & ~(uint32_t)SOF_TIMESTAMPING_OPT_ID;
    if (udp->ids.awaited && now - udp->ids.asked_at < TIMESTAMP_PATIENCE)
        return false;
    udp->ids.first = id;
    udp->ids.awaited = 0;
    return udp_set_option(udp, SOL_SOCKET, SO_TIMESTAMPING, (int)without_ids) &&
           udp_set_option(udp, SOL_SOCKET, SO_TIMESTAMPING, (int)udp->timestamp_flags);
}

static int send_counted(struct udp *udp, const struct datagram *datagrams, size_t count, uint32_t first_id)
{
    struct departure_ids *ids = &udp->ids;
    const int64_t now = clock_monotonic();
    ids->in_step = (ids->in_step && first_id == ids->next) || restart_count(udp, first_id, now);
    if (!ids->in_step)
        return udp_send(udp, datagrams, count);
    const int sent = send_all(udp, datagrams, count, udp->departure_flags, NULL);
    ids->in_step = sent == (int)count;
    if (sent > 0) {
        ids->scheme = IDS_COUNTED;
        ids->next = first_id + (uint32_t)sent;
        ids->awaited += (uint32_t)sent;
        ids->asked_at = now;
    }
    return sent;
}

int udp_send_timed(struct udp *udp, const struct datagram *datagrams, size_t count, uint32_t first_id)
{
    if (!udp->departure_flags)
        return udp_send(udp, datagrams, count);
    if (udp->ids.scheme == IDS_COUNTED)
        return send_counted(udp, datagrams, count, first_id);
    const int sent = send_all(udp, datagrams, count, udp->departure_flags, &first_id);
    if (sent > 0)
        udp->ids.scheme = IDS_OURS;
    return sent == -EINVAL && udp->ids.scheme == IDS_UNTRIED ? send_counted(udp, datagrams, count, first_id)
                                                             : sent;
}
