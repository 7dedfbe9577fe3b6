/* Sending, and asking for departure times. */
#include "udp/udp.h"

#include "clock/clock.h"
#include "udp/envelope.h"

#include <errno.h>

#include <linux/net_tstamp.h>

/* Headers older than Linux 6.13 lack it. SPARC and PA-RISC number it otherwise, and so take the older way. */
#ifndef SCM_TS_OPT_ID
#define SCM_TS_OPT_ID 81
#endif

/* A transmit timestamp that has not come by then is taken for lost. */
#define TIMESTAMP_PATIENCE (4 * NANOS_S)

enum { RETRIES = 3 };

/* An ICMP error for an earlier datagram fails the next send, which then has sent nothing. */
static bool may_be_earlier_error(const struct udp *udp, int result)
{
    return result == -ECONNREFUSED ||
           (result < 0 && udp->report_errors && result != -ENOBUFS && result != -EPERM && result != -EAGAIN);
}

static uint32_t flags_of(unsigned stages)
{
    return (stages & DEPARTURE_QUEUE ? SOF_TIMESTAMPING_TX_SCHED : 0U) |
           (stages & DEPARTURE_DRIVER ? SOF_TIMESTAMPING_TX_SOFTWARE : 0U) |
           (stages & DEPARTURE_NIC ? SOF_TIMESTAMPING_TX_HARDWARE : 0U);
}

/*
 * A Segment Routing Header (RFC 8754) can only be an option of the socket. It lists the segments from last to
 * first, after an entry that the kernel fills with the destination.
 */
static bool set_segments(const struct udp *udp, const struct segments *segments)
{
    enum { FIXED_SIZE = 8, ROUTING_TYPE = 4 };
    const uint8_t count = segments->count;
    const uint32_t size = segments_header_size(segments);
    uint8_t header[FIXED_SIZE + SEGMENT_SIZE * (SEGMENTS_MAX + 1)] = {0, (uint8_t)(size / 8 - 1),
                                                                      ROUTING_TYPE, count, count};
    for (size_t i = 0; i < count; i++)
        bytes_write(BYTES_OF(header), FIXED_SIZE + SEGMENT_SIZE * (count - i), segments->ids[i],
                    SEGMENT_SIZE);
    return setsockopt(udp->fd, IPPROTO_IPV6, IPV6_RTHDR, header, size) == 0;
}

/* Asks for timestamps at `stages` if there are any, and under ids from `first_id` if there is one. */
static int send_once(const struct udp *udp, const struct datagram *datagrams, size_t count, unsigned stages,
                     const uint32_t *first_id)
{
    struct envelope envelopes[UDP_MAX_BATCH];
    struct mmsghdr messages[UDP_MAX_BATCH];
    const uint32_t flags = flags_of(stages);
    count = MIN(count, UDP_MAX_BATCH);
    for (uint32_t i = 0; i < count; i++) {
        envelope_address(udp, &datagrams[i], &envelopes[i], &messages[i].msg_hdr);
        if (flags)
            envelope_add(&messages[i].msg_hdr, SOL_SOCKET, UDP_TIMESTAMPING, &flags, sizeof flags);
        if (first_id)
            envelope_add(&messages[i].msg_hdr, SOL_SOCKET, SCM_TS_OPT_ID, &(uint32_t){*first_id + i},
                         sizeof i);
    }
    if (!count)
        return 0;
    const struct segments *segments = datagrams->way ? datagrams->way->segments : NULL;
    const int sent =
        segments && !set_segments(udp, segments) ? -1 : sendmmsg(udp->fd, messages, (unsigned)count, 0);
    const int result = sent < 0 ? -errno : sent;
    if (segments)
        setsockopt(udp->fd, IPPROTO_IPV6, IPV6_RTHDR, NULL, 0);
    return result;
}

int udp_send(struct udp *udp, const struct datagram *datagrams, size_t count)
{
    int sent = send_once(udp, datagrams, count, 0, NULL);
    for (int i = 0; i < RETRIES && may_be_earlier_error(udp, sent); i++)
        sent = send_once(udp, datagrams, count, 0, NULL);
    return sent;
}

/* Turning the option on anew makes the kernel count from 0. */
static bool restart_count(struct udp *udp, uint32_t id, int64_t now)
{
    const uint32_t without_ids = udp->timestamp_flags & ~(uint32_t)SOF_TIMESTAMPING_OPT_ID;
    if (udp->ids.awaited && now - udp->ids.asked_at < TIMESTAMP_PATIENCE)
        return false;
    udp->ids.first = id;
    udp->ids.awaited = 0;
    return udp_set_option(udp, SOL_SOCKET, UDP_TIMESTAMPING, (int)without_ids) &&
           udp_set_option(udp, SOL_SOCKET, UDP_TIMESTAMPING, (int)udp->timestamp_flags);
}

static int send_counted(struct udp *udp, const struct datagram *datagrams, size_t count, uint32_t first_id)
{
    struct departure_ids *ids = &udp->ids;
    const int64_t now = clock_monotonic();
    ids->in_step = (ids->in_step && first_id == ids->next) || restart_count(udp, first_id, now);
    if (!ids->in_step)
        return send_once(udp, datagrams, count, 0, NULL);
    const int sent = send_once(udp, datagrams, count, udp->stages, NULL);
    ids->in_step = sent == (int)count;
    if (sent > 0) {
        ids->scheme = IDS_COUNTED;
        ids->next = first_id + (uint32_t)sent;
        ids->awaited += (uint32_t)sent;
        ids->asked_at = now;
    }
    return sent;
}

/* Until a timed datagram has left, EINVAL may mean that the kernel does not know how it was asked. */
static int send_timed_once(struct udp *udp, const struct datagram *datagrams, size_t count, uint32_t first_id)
{
    if (udp->ids.scheme == IDS_COUNTED)
        return send_counted(udp, datagrams, count, first_id);
    int sent = send_once(udp, datagrams, count, udp->stages, &first_id);
    if (sent > 0)
        udp->ids.scheme = IDS_OURS;
    if (sent == -EINVAL && udp->ids.scheme == IDS_UNTRIED)
        sent = send_counted(udp, datagrams, count, first_id);
    if (sent == -EINVAL && udp->ids.scheme == IDS_UNTRIED)
        sent = send_once(udp, datagrams, count, 0, NULL);
    return sent;
}

int udp_send_timed(struct udp *udp, const struct datagram *datagrams, size_t count, uint32_t first_id)
{
    if (!udp->stages)
        return udp_send(udp, datagrams, count);
    int sent = send_timed_once(udp, datagrams, count, first_id);
    for (int i = 0; i < RETRIES && may_be_earlier_error(udp, sent); i++)
        sent = send_timed_once(udp, datagrams, count, first_id);
    return sent;
}

const char *udp_send_advice(int cause)
{
    switch (cause) {
    case EPERM:
        return " (its own firewall refuses the packets)";
    case EACCES:
        return " (a route prohibits it, or that is a broadcast address)";
    case ENETUNREACH:
    case EHOSTUNREACH:
    case ENETDOWN:
    case ENODEV:
    case EADDRNOTAVAIL:
        return " (check its routes and links)";
    case EINVAL:
        return " (the route may be a black hole)";
    case ENOBUFS:
    case EAGAIN:
        return " (the queue of its interface has no room)";
    case EAFNOSUPPORT:
        return " (it lacks that IP version)";
    default:
        return "";
    }
}
