#include "port.h"

#include "nanos.h"

#include <arpa/inet.h>
#include <err.h>
#include <errno.h>
#include <net/if.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include <linux/if_ether.h>
#include <linux/if_packet.h>

/* This holds seconds of load, so that a sender's burst meets the model's queue and not the socket's. */
enum { BUFFER_OCTETS = 64 << 20 };

struct control {
    _Alignas(struct cmsghdr) char bytes[CMSG_SPACE(sizeof(struct timespec))];
};

static bool set_option(int fd, int level, int name, int value)
{
    return setsockopt(fd, level, name, &value, sizeof value) == 0;
}

/* Root of a user namespace cannot force a size, and gets the most that is allowed. */
static bool enlarge_buffer(int fd, int forcing_name, int name)
{
    return set_option(fd, SOL_SOCKET, forcing_name, BUFFER_OCTETS) ||
           set_option(fd, SOL_SOCKET, name, BUFFER_OCTETS);
}

/* Binding to an interface that is down succeeds, and leaves an error on the socket. */
static bool bind_to(int fd, unsigned index)
{
    const struct sockaddr_ll address = {
        .sll_family = AF_PACKET, .sll_protocol = htons(ETH_P_ALL), .sll_ifindex = (int)index};
    int pending = 0;
    socklen_t size = sizeof pending;

    if (bind(fd, (const struct sockaddr *)&address, sizeof address) != 0 ||
        getsockopt(fd, SOL_SOCKET, SO_ERROR, &pending, &size) != 0)
        return false;
    errno = pending;
    return pending == 0;
}

static bool attach(const struct port *port, unsigned index)
{
    if (!set_option(port->fd, SOL_PACKET, PACKET_IGNORE_OUTGOING, 1)) {
        warn("%s: cannot ignore outgoing frames, which needs Linux 4.20", port->name);
        return false;
    }
    if (!set_option(port->fd, SOL_SOCKET, SO_TIMESTAMPNS, 1) ||
        !enlarge_buffer(port->fd, SO_RCVBUFFORCE, SO_RCVBUF) ||
        !enlarge_buffer(port->fd, SO_SNDBUFFORCE, SO_SNDBUF) || !bind_to(port->fd, index)) {
        warn("%s: cannot attach to the interface", port->name);
        return false;
    }
    return true;
}

bool port_open(struct port *port, const char *name)
{
    const unsigned index = if_nametoindex(name);

    if (index == 0) {
        warn("%s: cannot find the interface", name);
        return false;
    }
    /* With no protocol, the socket takes no frames from other interfaces before it is bound. */
    *port = (struct port){name, socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK, 0)};
    if (port->fd < 0) {
        warn("%s: cannot open a packet socket%s", name, errno == EPERM ? " without root or CAP_NET_RAW" : "");
        return false;
    }
    if (!attach(port, index)) {
        close(port->fd);
        return false;
    }
    return true;
}

static int64_t arrival_of(const struct msghdr *message)
{
    const struct cmsghdr *const control = CMSG_FIRSTHDR(message);
    struct timespec stamp;

    if (!control || control->cmsg_type != SCM_TIMESTAMPNS)
        return nanos_now();
    memcpy(&stamp, CMSG_DATA(control), sizeof stamp);
    return nanos_of(stamp);
}

int port_receive(const struct port *port, struct frame frames[static PORT_BATCH])
{
    struct mmsghdr messages[PORT_BATCH];
    struct iovec vectors[PORT_BATCH];
    struct control controls[PORT_BATCH];

    for (size_t i = 0; i < PORT_BATCH; i++) {
        vectors[i] = (struct iovec){frames[i].bytes, FRAME_MAX};
        messages[i].msg_hdr = (struct msghdr){.msg_iov = &vectors[i],
                                              .msg_iovlen = 1,
                                              .msg_control = &controls[i],
                                              .msg_controllen = sizeof controls[i]};
    }
    const int count = recvmmsg(port->fd, messages, PORT_BATCH, MSG_TRUNC, NULL);

    if (count < 0) {
        if (errno == EAGAIN)
            return 0;
        warn("%s: cannot receive", port->name);
        return -1;
    }
    for (int i = 0; i < count; i++) {
        frames[i].size = messages[i].msg_len;
        frames[i].time = arrival_of(&messages[i].msg_hdr);
    }
    return count;
}

bool port_send(const struct port *port, const struct frame *frame)
{
    return send(port->fd, frame->bytes, frame->size, 0) >= 0;
}

unsigned port_take_overruns(const struct port *port)
{
    struct tpacket_stats statistics;
    socklen_t size = sizeof statistics;

    if (getsockopt(port->fd, SOL_PACKET, PACKET_STATISTICS, &statistics, &size) != 0)
        return 0;
    return statistics.tp_drops;
}
