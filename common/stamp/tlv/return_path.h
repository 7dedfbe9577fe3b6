/* Return Path, RFC 9503 section 4: whether the reply is sent, and where and how. */
#ifndef STAMP_TLV_RETURN_PATH_H
#define STAMP_TLV_RETURN_PATH_H

#include "stamp/tlv/codec.h"

enum { TLV_RETURN_PATH = 10 };

enum return_kind {
    RETURN_NONE, /* as read: it asks for nothing that we know, for labels, or for too many segments */
    RETURN_NO_REPLY,
    RETURN_SAME_LINK,
    RETURN_REDIRECTED, /* to an address, through segments, or both */
};

/* Has no padding, so it may be compared as octets. */
struct return_path {
    struct address address; /* without a port; no family: to the sender */
    struct segments segments;
    uint8_t kind; /* enum return_kind */
    uint8_t unused[2];
};

/* The IP version that the probes must have for it, or AF_UNSPEC. */
static inline int return_path_family(const struct return_path *path)
{
    return path->segments.count ? AF_INET6 : path->address.family;
}

extern const struct tlv_codec tlv_return_path_codec;

/* The value is zeroed, and has tlv_return_path_length() octets. */
void tlv_return_path_ask(struct bytes value, const struct return_path *path);
uint16_t tlv_return_path_length(const struct return_path *path);

/* Of a valid value. */
struct return_path tlv_return_path_read(struct bytes value);

#endif
