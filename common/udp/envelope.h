/* A datagram as the kernel takes it for sending. For the files of this folder. */
#ifndef UDP_ENVELOPE_H
#define UDP_ENVELOPE_H

#include "net/ip_header.h"
#include "udp/private.h"

#include <linux/if_packet.h>

enum { ENVELOPE_TAG_SIZE = 4 };

struct envelope {
    union {
        union address_socket ip;
        struct sockaddr_ll link;
    } name;
    struct iovec vectors[2];
    uint8_t headers[ENVELOPE_TAG_SIZE + IP_HEADER_MAX_SIZE]; /* of a frame */
    union udp_control control;
};

/* The message refers to the envelope, and to the datagram's payload. */
struct msghdr envelope_address(const struct udp *udp, const struct datagram *datagram,
                               struct envelope *envelope);

/* Adds a control message. */
static inline void envelope_add(struct msghdr *message, int level, int type, const void *data, size_t size)
{
    const struct cmsghdr header = {
        .cmsg_len = (socklen_t)CMSG_LEN(size), .cmsg_level = level, .cmsg_type = type};
    char *const at = (char *)message->msg_control + message->msg_controllen;
    memset(at, 0, CMSG_SPACE(size));
    memcpy(at, &header, sizeof header);
    memcpy(at + CMSG_LEN(0), data, size);
    message->msg_controllen += (socklen_t)CMSG_SPACE(size);
}

#endif
