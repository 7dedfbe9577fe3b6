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

/* Fills in the message, which then refers to the envelope and to the datagram's payload. */
void envelope_address(const struct udp *udp, const struct datagram *datagram, struct envelope *envelope,
                      struct msghdr *message);

/* Adds a control message, and returns the room for its data, which holds zeros. */
static inline uint8_t *envelope_extend(struct msghdr *message, int level, int type, size_t size)
{
    const struct cmsghdr header = {
        .cmsg_len = (socklen_t)CMSG_LEN(size), .cmsg_level = level, .cmsg_type = type};
    uint8_t *const at = (uint8_t *)message->msg_control + message->msg_controllen;
    message->msg_controllen += (socklen_t)CMSG_SPACE(size);
    memset(at, 0, CMSG_SPACE(size));
    memcpy(at, &header, sizeof header);
    return at + CMSG_LEN(0);
}

static inline void envelope_add(struct msghdr *message, int level, int type, const void *data, size_t size)
{
    memcpy(envelope_extend(message, level, type, size), data, size);
}

#endif
