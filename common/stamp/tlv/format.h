/* The TLV format of RFC 8972 section 4, which sub-TLVs share. */
#ifndef STAMP_TLV_FORMAT_H
#define STAMP_TLV_FORMAT_H

#include "base/bytes.h"

enum { TLV_HEADER_SIZE = 4 };

enum tlv_flag { TLV_UNRECOGNIZED = 0x80, TLV_MALFORMED = 0x40, TLV_INTEGRITY = 0x20 };

enum tlv_type {
    TLV_PADDING = 1,
    TLV_LOCATION,
    TLV_TIMESTAMP_INFO,
    TLV_COS,
    TLV_DIRECT,
    TLV_ACCESS_REPORT,
    TLV_FOLLOW_UP,
    TLV_HMAC,
    TLV_TYPES /* one more than the highest known */
};

/* A set of known types is an unsigned with these bits. */
#define TLV_BIT(type) (1U << (type))

struct tlv {
    struct bytes whole; /* header and value, as far as the packet holds them */
    struct bytes value;
    uint8_t flags, type;
    bool cut_off; /* the packet ends inside it */
};

/* Walks a list. Zeros from a boundary to the end are TWAMP's padding, not TLVs. */
struct tlv_walk {
    struct bytes rest;
    size_t zeros; /* known to follow, with something after them */
};

static inline struct tlv_walk tlv_walk(struct bytes list)
{
    return (struct tlv_walk){list, 0};
}

bool tlv_next(struct tlv_walk *walk, struct tlv *tlv);

static inline void tlv_set_flags(const struct tlv *tlv, unsigned flags)
{
    bytes_put(tlv->whole, 0, 1, flags);
}

/* A reflected TLV's flags in a word or two. */
const char *tlv_flags_meaning(unsigned flags);

/* Writes a sender's header at the start of `room`, and moves `room` past the TLV. Returns its value,
 * untouched. */
struct bytes tlv_append(struct bytes *room, uint8_t type, size_t length);

#endif
