/* The socket's error queue: departure times and ICMP errors. */
#include "udp/udp.h"

#include "clock/clock.h"
#include "udp/control.h"

#include <errno.h>

enum { BATCH = 32, MAX_BATCHES = 16 };

static const char *unreachable_words(bool v4, unsigned code)
{
    static const char prohibited[] = "administratively prohibited (a firewall rejects it)";
    static const char no_port[] = "port unreachable (nothing listens on that port)";
    static const char *const words4[] = {
        "network unreachable", "host unreachable", "protocol unreachable", no_port, "fragmentation needed",
        [9] = prohibited,      prohibited,         [13] = prohibited};
    static const char *const words6[] = {
        "no route to the destination", prohibited, "beyond the scope of the source address",
        "address unreachable",         no_port,    "source address refused by policy",
        "the route rejects it"};
    const char *words = NULL;
    if (code < (v4 ? COUNT_OF(words4) : COUNT_OF(words6)))
        words = v4 ? words4[code] : words6[code];
    return words ? words : "destination unreachable";
}

static const char *icmp_words(const struct sock_extended_err *report)
{
    const bool v4 = report->ee_origin == SO_EE_ORIGIN_ICMP;
    if (report->ee_errno == EMSGSIZE)
        return "packet too big for the path";
    if (report->ee_type == (v4 ? 3 : 1))
        return unreachable_words(v4, report->ee_code);
    if (report->ee_type == (v4 ? 11 : 3))
        return report->ee_code ? "fragment reassembly time exceeded" : "time to live exceeded";
    return report->ee_type == (v4 ? 12 : 4) ? "parameter problem" : NULL;
}

static bool read_departure(struct udp *udp, const struct udp_extras *extras, int interface,
                           struct udp_notice *notice)
{
    notice->kind = UDP_DEPARTED;
    notice->id = extras->report.ee_data + (udp->ids.scheme == IDS_COUNTED ? udp->ids.first : 0);
    if (!extras->nic_time) {
        udp->ids.awaited -= udp->ids.awaited > 0;
        notice->departure = (struct timestamp){extras->kernel_time, TIMESTAMP_KERNEL};
        return extras->kernel_time != 0;
    }
    const int64_t time = timestamping_convert(udp->timestamping, interface, extras->nic_time);
    notice->departure = (struct timestamp){time, TIMESTAMP_HARDWARE};
    return time != NANOS_UNKNOWN && time <= clock_realtime() + TIMESTAMP_CONVERSION_ERROR;
}

static bool read_notice(struct udp *udp, const struct mmsghdr *message, struct udp_notice *notice)
{
    struct datagram sent = {0};
    struct udp_extras extras;
    udp_control_read(&message->msg_hdr, &sent, &extras);
    if (extras.report.ee_origin == SO_EE_ORIGIN_TIMESTAMPING)
        return read_departure(udp, &extras, sent.interface, notice);
    if (extras.report.ee_origin != SO_EE_ORIGIN_ICMP && extras.report.ee_origin != SO_EE_ORIGIN_ICMP6)
        return false; /* a local error, which the send has returned already */
    notice->kind = UDP_BOUNCED;
    notice->error = (int)extras.report.ee_errno;
    notice->reason = icmp_words(&extras.report);
    notice->mtu = notice->error == EMSGSIZE ? extras.report.ee_info : 0;
    notice->reporter = extras.reporter;
    notice->has_quote = message->msg_len >= sizeof notice->quote;
    notice->quote = ntohl(notice->quote);
    return notice->reason != NULL;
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
