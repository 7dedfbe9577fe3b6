/* The sockets of control connections, which carry a few short messages and then idle. None of them blocks. */
#ifndef NET_TCP_H
#define NET_TCP_H

#include "net/address.h"

#include <net/if.h>

struct tcp_options {
    struct address local;  /* its family is the socket's */
    const char *interface; /* a device or VRF to bind to; NULL or "" for none */
    uint32_t mark;         /* the firewall mark; 0: none */
    bool free_bind;        /* the address need not exist yet */
};

/* A socket for an acceptor, which may share its port with others of ours. On failure -1, and errno tells why.
 */
int tcp_bind(const struct tcp_options *options);

/* Ties a socket to an interface that was made anew. */
bool tcp_follow_interface(int fd, const char *interface);

/* The socket is writable once tcp_error() can tell the outcome. On failure -1, and errno tells why. */
int tcp_connect(const struct tcp_options *options, const struct address *peer);

/* The errno value with which the connection has failed, or 0. */
int tcp_error(int fd);

struct tcp_ends {
    struct address local, peer;  /* the peer has no family if the connection has gone */
    char interface[IF_NAMESIZE]; /* that it is tied to, such as its VRF; or empty */
};

struct tcp_ends tcp_ends(int fd);

/* The traffic class with which an accepted connection's SYN came, or 0. It can be asked once. */
uint8_t tcp_first_class(int fd);
void tcp_set_class(int fd, int family, uint8_t traffic_class);

/* In one piece. False, with errno set, if the socket has failed or its peer has long ceased to read. */
bool tcp_send(int fd, struct bytes message);

/* Shrinks `room` to what has come, which may be nothing. False at the end; errno is 0 if the peer closed. */
bool tcp_receive(int fd, struct bytes *room);

/* So that what was sent last still arrives. */
void tcp_close(int fd);

#endif
