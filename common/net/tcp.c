#include "net/tcp.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <unistd.h>

/*
 * Keepalives come often enough for any NAT. They give up only after 15 minutes, so that an outage of the path
 * is measured and does not end the measurement.
 */
enum { KEEPALIVE_SECONDS = 15, KEEPALIVES = 60 };

/* It bounds what a peer can make the kernel hold. */
enum { BUFFER_SIZE = 8192 };

static bool set_option(int fd, int level, int name, int value)
{
    return setsockopt(fd, level, name, &value, sizeof value) == 0;
}

bool tcp_follow_interface(int fd, const char *interface)
{
    return setsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, interface, (socklen_t)strlen(interface) + 1) == 0;
}

/* An accepted socket inherits all these from its listener. */
static bool set_options(int fd, const struct tcp_options *options)
{
    set_option(fd, SOL_SOCKET, SO_RCVBUF, BUFFER_SIZE);
    set_option(fd, SOL_SOCKET, SO_SNDBUF, BUFFER_SIZE);
    set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
    set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, KEEPALIVE_SECONDS);
    set_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, KEEPALIVE_SECONDS);
    set_option(fd, IPPROTO_TCP, TCP_KEEPCNT, KEEPALIVES);
    set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    return (options->local.family == AF_INET || set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, 1)) &&
           (!options->free_bind || set_option(fd, IPPROTO_IP, IP_FREEBIND, 1)) &&
           (!options->mark || set_option(fd, SOL_SOCKET, SO_MARK, (int)options->mark)) &&
           (!options->interface || !*options->interface || tcp_follow_interface(fd, options->interface));
}

static bool bind_address(int fd, struct address local)
{
    union address_socket name;
    struct error ignored;
    if (!address_settle(&local, &ignored))
        return false;
    const socklen_t size = address_to_socket(&local, &name);
    return bind(fd, &name.any, size) == 0;
}

/* Returns -1, and keeps errno. */
static int give_up(int fd)
{
    const int cause = errno;
    if (fd >= 0)
        close(fd);
    errno = cause;
    return -1;
}

static int open_socket(const struct tcp_options *options)
{
    const int fd = socket(options->local.family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    return fd >= 0 && set_options(fd, options) ? fd : give_up(fd);
}

int tcp_bind(const struct tcp_options *options)
{
    const int fd = open_socket(options);
    if (fd < 0)
        return fd;
    set_option(fd, IPPROTO_TCP, TCP_SAVE_SYN, 1);
    return set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1) && set_option(fd, SOL_SOCKET, SO_REUSEPORT, 1) &&
                   bind_address(fd, options->local)
               ? fd
               : give_up(fd);
}

int tcp_connect(const struct tcp_options *options, const struct address *peer)
{
    union address_socket name;
    const socklen_t size = address_to_socket(peer, &name);
    const int fd = open_socket(options);
    return fd >= 0 && (address_is_wildcard(&options->local) || bind_address(fd, options->local)) &&
                   (connect(fd, &name.any, size) == 0 || errno == EINPROGRESS)
               ? fd
               : give_up(fd);
}

int tcp_error(int fd)
{
    int cause = 0;
    socklen_t size = sizeof cause;
    return getsockopt(fd, SOL_SOCKET, SO_ERROR, &cause, &size) == 0 ? cause : errno;
}

struct tcp_ends tcp_ends(int fd)
{
    struct tcp_ends ends = {0};
    union address_socket name = {0};
    socklen_t size = sizeof name;
    if (getsockname(fd, &name.any, &size) == 0)
        ends.local = address_from_socket(&name);
    size = sizeof name;
    if (getpeername(fd, &name.any, &size) == 0)
        ends.peer = address_from_socket(&name);
    size = sizeof ends.interface;
    getsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, ends.interface, &size);
    return ends;
}

uint8_t tcp_first_class(int fd)
{
    enum { HEADERS_SIZE = 512 };
    uint8_t headers[HEADERS_SIZE] = {0};
    socklen_t size = sizeof headers;
    getsockopt(fd, IPPROTO_TCP, TCP_SAVED_SYN, headers, &size);
    /* After the four bits of the version, IPv4 has four of the header's length, and IPv6 none. */
    return (uint8_t)(bytes_get16(BYTES_OF(headers), 0) >> (headers[0] >> 4 == 6 ? 4 : 0));
}

void tcp_set_class(int fd, int family, uint8_t traffic_class)
{
    if (family == AF_INET)
        set_option(fd, IPPROTO_IP, IP_TOS, traffic_class);
    else
        set_option(fd, IPPROTO_IPV6, IPV6_TCLASS, traffic_class);
}

bool tcp_send(int fd, struct bytes message)
{
    const ssize_t sent = send(fd, message.data, message.size, MSG_NOSIGNAL);
    if (sent >= 0 && (size_t)sent < message.size)
        errno = EAGAIN;
    return sent >= 0 && (size_t)sent == message.size;
}

bool tcp_receive(int fd, struct bytes *room)
{
    const ssize_t got = recv(fd, room->data, room->size, 0);
    room->size = (size_t)MAX(got, 0);
    if (got == 0)
        errno = 0;
    return got > 0 || errno == EAGAIN || errno == EINTR;
}

void tcp_close(int fd)
{
    /* With unread octets in the socket, closing would reset the connection. */
    uint8_t unread[BUFFER_SIZE];
    recv(fd, unread, sizeof unread, 0);
    close(fd);
}
