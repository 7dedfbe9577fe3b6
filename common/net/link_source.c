#include "net/link_source.h"

#include "base/memory.h"

#include <errno.h>
#include <net/if_arp.h>
#include <unistd.h>

#include <linux/if_ether.h>
#include <linux/if_packet.h>

enum {
    REMEMBERED = 256,
    DRAIN_BATCH = 8,
    MOST_PASSED_OVER = 4096,
    PAYLOAD_START = 28,
    VLAN_MASK = 0xfff,
    BUFFER_SIZE = 1 << 20
};

/* Tells one datagram from another: its source, and enough payload to hold a number and a time. */
struct mark {
    struct address source;
    uint8_t payload[PAYLOAD_START];
};

/* Each of the stacked interfaces that a frame passes gives a copy of it, from the lowest up. */
struct frame {
    struct mark mark;
    struct address destination;
    struct link_address sender;
    int interface;
    uint16_t vlan;
};

struct link_source {
    int fd;
    size_t count;
    struct frame frames[REMEMBERED];
};

struct link_source *link_source_open(const struct link_filter *filter, struct error *error)
{
    struct sock_filter code[LINK_FILTER_MAX_CODE];
    const struct sock_fprog program = {link_filter_compile(filter, code), code};
    /* Only a tap on all protocols is served before the IP stack on every kernel. */
    const struct sockaddr_ll everything = {.sll_family = AF_PACKET, .sll_protocol = htons(ETH_P_ALL)};
    const int on = 1;
    const int size = BUFFER_SIZE;
    const int fd = socket(AF_PACKET, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (fd >= 0) {
        setsockopt(fd, SOL_PACKET, PACKET_IGNORE_OUTGOING, &on, sizeof on);
        setsockopt(fd, SOL_PACKET, PACKET_AUXDATA, &on, sizeof on);
        setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &size, sizeof size);
    }
    if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof program) < 0 ||
        bind(fd, (const struct sockaddr *)&everything, sizeof everything) < 0) {
        error_format(error, "%s",
                     errno == EPERM ? "that needs root or CAP_NET_RAW" : error_words(errno).text);
        if (fd >= 0)
            close(fd);
        return NULL;
    }
    struct link_source *source = memory_new(1, sizeof *source);
    source->fd = fd;
    return source;
}

void link_source_close(struct link_source *source)
{
    if (source)
        close(source->fd);
    free(source);
}

int link_source_fd(const struct link_source *source)
{
    return source->fd;
}

static struct frame frame_of_packet(struct bytes packet, bool v4)
{
    const size_t ip_size = v4 ? sizeof(struct in_addr) : sizeof(struct in6_addr);
    const size_t source = v4 ? 12 : 8;
    size_t udp = v4 ? 4U * (bytes_get8(packet, 0) & 0xfU) : 40;
    if (!v4 && bytes_get8(packet, 6) == IPPROTO_FRAGMENT)
        udp += 8;
    struct frame frame = {
        .mark.source = address_read(bytes_slice(packet, source, ip_size), bytes_get16(packet, udp)),
        .destination =
            address_read(bytes_slice(packet, source + ip_size, ip_size), bytes_get16(packet, udp + 2))};
    bytes_read(packet, udp + 8, frame.mark.payload, sizeof frame.mark.payload);
    return frame;
}

static const struct frame *read_frame(struct link_source *source)
{
    uint8_t packet[LINK_FILTER_SNAP];
    struct sockaddr_ll from = {0};
    struct tpacket_auxdata details;
    union {
        struct cmsghdr alignment;
        uint8_t space[CMSG_SPACE(sizeof details)];
    } control = {.space = {0}};
    struct msghdr message = {.msg_name = &from,
                             .msg_namelen = sizeof from,
                             .msg_iov = &(struct iovec){packet, sizeof packet},
                             .msg_iovlen = 1,
                             .msg_control = &control,
                             .msg_controllen = sizeof control};
    const ssize_t size = recvmsg(source->fd, &message, 0);
    if (size < 0)
        return NULL;
    struct frame *frame = &source->frames[source->count++ % REMEMBERED];
    *frame = frame_of_packet((struct bytes){packet, (size_t)size}, from.sll_protocol == htons(ETH_P_IP));
    bytes_read(BYTES_OF(control.space), CMSG_LEN(0), &details, sizeof details);
    frame->vlan = details.tp_vlan_tci & VLAN_MASK;
    frame->interface = from.sll_ifindex;
    if (from.sll_hatype != ARPHRD_LOOPBACK)
        frame->sender = link_address_read((struct bytes){from.sll_addr, from.sll_halen});
    return frame;
}

void link_source_drain(struct link_source *source)
{
    for (int i = 0; i < DRAIN_BATCH && read_frame(source); i++)
        continue;
}

static const struct frame *at_age(const struct link_source *source, size_t age)
{
    return &source->frames[(source->count - age) % REMEMBERED];
}

/* The age of the latest frame with the mark that is older than `age`, or 0. The latest of all has age 1. */
static size_t recall(const struct link_source *source, const struct mark *mark, size_t age)
{
    while (++age <= MIN(source->count, REMEMBERED))
        if (memcmp(&at_age(source, age)->mark, mark, sizeof *mark) == 0)
            return age;
    return 0;
}

static size_t await_mark(struct link_source *source, const struct mark *mark)
{
    /* A sender that repeats a packet exactly may have changed its path, so the latest frame counts. */
    read_frame(source);
    const size_t age = recall(source, mark, 0);
    for (int i = 0; !age && i < MOST_PASSED_OVER; i++) {
        const struct frame *next = read_frame(source);
        if (!next)
            break;
        if (memcmp(&next->mark, mark, sizeof *mark) == 0)
            return 1;
    }
    return age;
}

static bool is_port(const struct link_table *links, const struct link_entry *link)
{
    const struct link_entry *master = link_table_find(links, link->master);
    return master && !master->is_vrf;
}

/* Goes down through the copies from this one. Returns the lowest that a port gave, or NULL. */
static const struct frame *find_port(const struct link_source *source, size_t age,
                                     const struct link_table *links)
{
    const struct frame *port = NULL;
    for (const struct link_entry *upper = NULL; age; age = recall(source, &at_age(source, age)->mark, age)) {
        const struct link_entry *link = link_table_find(links, at_age(source, age)->interface);
        if (!link || (upper && !link_entry_is_under(link, upper)))
            break;
        port = is_port(links, link) ? at_age(source, age) : port;
        upper = link;
    }
    return port;
}

struct link_arrival link_source_find(struct link_source *source, const struct datagram *datagram,
                                     const struct link_table *links)
{
    struct mark mark = {datagram->remote};
    mark.source.scope = 0;
    bytes_read(datagram->payload, 0, mark.payload, sizeof mark.payload);
    const size_t age = await_mark(source, &mark);
    if (!age)
        return (struct link_arrival){0};
    const struct frame *frame = at_age(source, age);
    const struct frame *port = find_port(source, age, links);
    struct link_arrival arrival = {.sender = frame->sender};
    if (address_same_ip(&frame->destination, &datagram->local) &&
        frame->destination.port == datagram->local.port)
        arrival.back = (struct datagram_way){.interface = port ? port->interface : datagram->interface,
                                             .next_hop = frame->sender,
                                             .vlan = port ? port->vlan : 0};
    return arrival;
}
