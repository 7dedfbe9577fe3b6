/* Receiving datagrams in batches. */
#include "udp/udp.h"

#include "base/memory.h"
#include "clock/clock.h"
#include "udp/control.h"

#include <errno.h>

/* A NIC's time may precede the kernel's by this much, through interrupt moderation and queues. */
#define NIC_LEAD (100 * NANOS_MS)

/* Keeps the starts of large buffers out of each other's cache sets. */
enum { CACHE_SKEW = 192 };

struct slot {
    union address_socket name;
    struct iovec vector;
    union udp_control control;
};

struct udp_inbox {
    size_t count;
    bool with_sources;
    uint8_t *buffers;
    struct slot slots[UDP_MAX_BATCH];
    struct mmsghdr messages[UDP_MAX_BATCH];
    struct datagram datagrams[UDP_MAX_BATCH];
};

static void make_ready(struct udp_inbox *inbox, size_t i)
{
    struct slot *slot = &inbox->slots[i];
    inbox->messages[i].msg_hdr = (struct msghdr){.msg_name = inbox->with_sources ? &slot->name : NULL,
                                                 .msg_namelen = sizeof slot->name,
                                                 .msg_iov = &slot->vector,
                                                 .msg_iovlen = 1,
                                                 .msg_control = &slot->control,
                                                 .msg_controllen = sizeof slot->control};
}

static struct udp_inbox *create(size_t count, size_t size, bool with_sources)
{
    const size_t stride = (size + 63) / 64 * 64 + CACHE_SKEW;
    struct udp_inbox *inbox = memory_new(1, sizeof *inbox);
    inbox->count = MIN(count, UDP_MAX_BATCH);
    inbox->with_sources = with_sources;
    inbox->buffers = memory_new(inbox->count, stride);
    for (size_t i = 0; i < inbox->count; i++) {
        inbox->slots[i].vector = (struct iovec){inbox->buffers + i * stride, size};
        make_ready(inbox, i);
    }
    return inbox;
}

struct udp_inbox *udp_inbox_create(size_t count, size_t size)
{
    return create(count, size, true);
}

struct udp_inbox *udp_inbox_create_anonymous(size_t count, size_t size)
{
    return create(count, size, false);
}

void udp_inbox_destroy(struct udp_inbox *inbox)
{
    if (inbox)
        free(inbox->buffers);
    free(inbox);
}

static struct timestamp best_arrival(const struct udp *udp, const struct udp_extras *extras, int interface,
                                     int64_t user_time)
{
    const struct timestamp software = extras->kernel_time
                                          ? (struct timestamp){extras->kernel_time, TIMESTAMP_KERNEL}
                                          : (struct timestamp){user_time, TIMESTAMP_USER};
    if (!extras->nic_time)
        return software;
    const int64_t time =
        timestamping_convert(udp->timestamping, extras->nic ? extras->nic : interface, extras->nic_time);
    if (time < software.time - NIC_LEAD || time > software.time + TIMESTAMP_CONVERSION_ERROR)
        return software;
    return (struct timestamp){time, TIMESTAMP_HARDWARE};
}

struct udp_batch udp_receive(struct udp *udp, struct udp_inbox *inbox)
{
    int received = recvmmsg(udp->fd, inbox->messages, (unsigned)inbox->count, 0, NULL);
    if (received < 0 && errno != EAGAIN) /* a pending ICMP error, which this call has cleared */
        received = recvmmsg(udp->fd, inbox->messages, (unsigned)inbox->count, 0, NULL);
    const size_t count = (size_t)MAX(received, 0);
    const int64_t user_time = count ? clock_realtime() : 0;
    for (size_t i = 0; i < count; i++) {
        const struct mmsghdr *message = &inbox->messages[i];
        struct datagram *datagram = &inbox->datagrams[i];
        struct udp_extras extras;
        *datagram = (struct datagram){.payload = {inbox->slots[i].vector.iov_base, message->msg_len},
                                      .local = udp->local,
                                      .truncated = message->msg_hdr.msg_flags & MSG_TRUNC};
        address_set_from_socket(&datagram->remote, &inbox->slots[i].name);
        udp_control_read(&message->msg_hdr, datagram, &extras);
        datagram->arrival = best_arrival(udp, &extras, datagram->interface, user_time);
        make_ready(inbox, i);
    }
    return (struct udp_batch){.datagrams = inbox->datagrams, .count = count, .full = count == inbox->count};
}
