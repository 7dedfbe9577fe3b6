/* The socket's error queue: departure times and ICMP errors. */
#include "udp/udp.h"

#include "clock/clock.h"
#include "udp/control.h"

#include <errno.h>

enum { BATCH = 32, MAX_BATCHES = 16 };

enum { ANY_CODE = UINT8_MAX };

/* The first row that matches counts. Messages of other types are not errors of a datagram's delivery. */
static const struct icmp_message {
    uint8_t version, type, code;
    uint8_t kind; /* enum bounce_kind */
    const char *words;
} icmp_messages[] = {
#define NO_PORT BOUNCE_NO_PORT, "port unreachable (nothing listens on that port)"
#define PROHIBITED BOUNCE_PROHIBITED, "administratively prohibited (a firewall rejects it)"
    {4, 3, 0, BOUNCE_NO_ROUTE, "network unreachable"},
    {4, 3, 1, BOUNCE_NO_HOST, "host unreachable"},
    {4, 3, 2, BOUNCE_PROHIBITED, "protocol unreachable"},
    {4, 3, 3, NO_PORT},
    {4, 3, 4, BOUNCE_TOO_BIG, "packet too big for the path"},
    {4, 3, 9, PROHIBITED},
    {4, 3, 10, PROHIBITED},
    {4, 3, 13, PROHIBITED},
    {4, 3, ANY_CODE, BOUNCE_NO_ROUTE, "destination unreachable"},
    {4, 11, 0, BOUNCE_TTL, "time to live exceeded"},
    {4, 11, ANY_CODE, BOUNCE_REASSEMBLY, "fragment reassembly time exceeded"},
    {4, 12, ANY_CODE, BOUNCE_OTHER, "parameter problem"},
    {6, 1, 0, BOUNCE_NO_ROUTE, "no route to the destination"},
    {6, 1, 1, PROHIBITED},
    {6, 1, 2, BOUNCE_NO_ROUTE, "beyond the scope of the source address"},
    {6, 1, 3, BOUNCE_NO_HOST, "address unreachable"},
    {6, 1, 4, NO_PORT},
    {6, 1, 5, BOUNCE_PROHIBITED, "source address refused by policy"},
    {6, 1, 6, BOUNCE_NO_ROUTE, "the route rejects it"},
    {6, 1, ANY_CODE, BOUNCE_NO_ROUTE, "destination unreachable"},
    {6, 2, ANY_CODE, BOUNCE_TOO_BIG, "packet too big for the path"},
    {6, 3, 0, BOUNCE_TTL, "time to live exceeded"},
    {6, 3, ANY_CODE, BOUNCE_REASSEMBLY, "fragment reassembly time exceeded"},
    {6, 4, ANY_CODE, BOUNCE_OTHER, "parameter problem"},
};

/* NULL for a local error too, which the send has returned already. */
static const struct icmp_message *find_message(const struct sock_extended_err *report)
{
    for (const struct icmp_message *row = icmp_messages; row < icmp_messages + COUNT_OF(icmp_messages); row++)
        if (report->ee_origin == (row->version == 4 ? SO_EE_ORIGIN_ICMP : SO_EE_ORIGIN_ICMP6) &&
            report->ee_type == row->type && (row->code == ANY_CODE || report->ee_code == row->code))
            return row;
    return NULL;
}

static bool read_departure(struct udp *udp, const struct udp_extras *extras, int interface,
                           struct udp_notice *notice)
{
    const bool at_queue = extras->report.ee_info == SCM_TSTAMP_SCHED;
    notice->kind = UDP_DEPARTED;
    notice->id = extras->report.ee_data + (udp->ids.scheme == IDS_COUNTED ? udp->ids.first : 0);
    if (at_queue || !extras->nic_time) {
        notice->stamp =
            (struct departure_stamp){at_queue ? DEPARTURE_QUEUE : DEPARTURE_DRIVER, extras->kernel_time};
        udp->ids.awaited -= !at_queue && udp->ids.awaited > 0;
        return extras->kernel_time != 0;
    }
    const int64_t time = timestamping_convert(udp->timestamping, interface, extras->nic_time);
    notice->stamp = (struct departure_stamp){DEPARTURE_NIC, time};
    return time != NANOS_UNKNOWN && time <= clock_realtime() + TIMESTAMP_CONVERSION_ERROR;
}

static bool read_notice(struct udp *udp, const struct mmsghdr *message, struct udp_notice *notice)
{
    struct datagram sent = {0};
    struct udp_extras extras;
    udp_control_read(&message->msg_hdr, &sent, &extras);
    if (extras.report.ee_origin == SO_EE_ORIGIN_TIMESTAMPING)
        return read_departure(udp, &extras, sent.interface, notice);
    const struct icmp_message *icmp = find_message(&extras.report);
    if (!icmp)
        return false;
    notice->kind = UDP_BOUNCED;
    notice->error = (int)extras.report.ee_errno;
    notice->bounce = (struct bounce){.reason = icmp->words,
                                     .kind = icmp->kind,
                                     .reporter = extras.reporter,
                                     .mtu = icmp->kind == BOUNCE_TOO_BIG ? extras.report.ee_info : 0};
    notice->has_quote = message->msg_len >= sizeof notice->quote;
    notice->quote = ntohl(notice->quote);
    return true;
}

bool udp_read_notices(struct udp *udp, void (*take)(void *context, const struct udp_notice *notice),
                      void *context)
{
    struct udp_notice notices[BATCH];
    struct iovec vectors[BATCH];
    union udp_control controls[BATCH];
    struct mmsghdr messages[BATCH];
    int count = BATCH;
    bool any = false;
    for (int batch = 0; batch < MAX_BATCHES && count == BATCH; batch++) {
        for (size_t i = 0; i < BATCH; i++) {
            vectors[i] = (struct iovec){&notices[i].quote, sizeof notices[i].quote};
            messages[i].msg_hdr = (struct msghdr){.msg_iov = &vectors[i],
                                                  .msg_iovlen = 1,
                                                  .msg_control = &controls[i],
                                                  .msg_controllen = sizeof controls[i]};
        }
        count = recvmmsg(udp->fd, messages, BATCH, MSG_ERRQUEUE, NULL);
        for (int i = 0; i < count; i++)
            if (read_notice(udp, &messages[i], &notices[i]))
                take(context, &notices[i]);
        any |= count > 0;
    }
    return any;
}
