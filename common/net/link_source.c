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
    BUFFER_SIZE = 1 << 20
};

/* Tells one datagram from another: its source, and enough payload to hold a number and a time. */
struct mark {
    struct address source;
    uint8_t payload[PAYLOAD_START];
};

struct frame {
    struct mark mark;
    struct link_address address;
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

static struct mark mark_of_packet(struct bytes packet, bool v4)
{
    size_t udp = v4 ? 4U * (bytes_get8(packet, 0) & 0xfU) : 40;
    if (!v4 && bytes_get8(packet, 6) == IPPROTO_FRAGMENT)
        udp += 8;
    uint8_t ip[16];
    bytes_read(packet, v4 ? 12 : 8, ip, sizeof ip);
    struct mark mark = {address_make(v4 ? AF_INET : AF_INET6, ip, bytes_get16(packet, udp))};
    bytes_read(packet, udp + 8, mark.payload, sizeof mark.payload);
    return mark;
}

static const struct frame *read_frame(struct link_source *source)
{
    uint8_t packet[LINK_FILTER_SNAP];
    struct sockaddr_ll from = {0};
    socklen_t from_size = sizeof from;
    const ssize_t size = recvfrom(source->fd, packet, sizeof packet, 0, (struct sockaddr *)&from, &from_size);
    if (size < 0)
        return NULL;
    struct frame *frame = &source->frames[source->count++ % REMEMBERED];
    *frame = (struct frame){
        mark_of_packet((struct bytes){packet, (size_t)size}, from.sll_protocol == htons(ETH_P_IP))};
    if (from.sll_hatype != ARPHRD_LOOPBACK && (from.sll_halen == 6 || from.sll_halen == 8)) {
        frame->address.size = from.sll_halen;
        memcpy(frame->address.octets, from.sll_addr, from.sll_halen);
    }
    return frame;
}

void link_source_drain(struct link_source *source)
{
    for (int i = 0; i < DRAIN_BATCH && read_frame(source); i++)
        continue;
}

static const struct frame *recall(const struct link_source *source, const struct mark *mark)
{
    for (size_t age = 1; age <= MIN(source->count, REMEMBERED); age++) {
        const struct frame *frame = &source->frames[(source->count - age) % REMEMBERED];
        if (memcmp(&frame->mark, mark, sizeof *mark) == 0)
            return frame;
    }
    return NULL;
}

struct link_address link_source_find(struct link_source *source, const struct datagram *datagram)
{
    struct mark mark = {datagram->remote};
    mark.source.scope = 0;
    bytes_read(datagram->payload, 0, mark.payload, sizeof mark.payload);
    /* A sender that repeats a packet exactly may have changed its path, so the latest frame counts. */
    read_frame(source);
    const struct frame *frame = recall(source, &mark);
    for (int i = 0; !frame && i < MOST_PASSED_OVER; i++) {
        const struct frame *next = read_frame(source);
        if (!next)
            break;
        frame = memcmp(&next->mark, &mark, sizeof mark) == 0 ? next : NULL;
    }
    return frame ? frame->address : (struct link_address){0};
}
