/* The TLV format of RFC 8972 section 4, which sub-TLVs share. */
#ifndef STAMP_TLV_FORMAT_H
#define STAMP_TLV_FORMAT_H

#include "base/text.h"

#include <limits.h>

/* Where each field stands in the header. */
enum { TLV_FLAGS_AT = 0, TLV_TYPE_AT = 1, TLV_LENGTH_AT = 2, TLV_HEADER_SIZE = 4 };

/* The last is C of RFC 10052. That calls it "Conformant", but it is set if a request was not met. */
enum tlv_flag { TLV_UNRECOGNIZED = 0x80, TLV_MALFORMED = 0x40, TLV_INTEGRITY = 0x20, TLV_UNMET = 0x10 };

/* The types that concern the whole packet. Every other known type is named in its codec's header. */
enum { TLV_PADDING = 1, TLV_HMAC = 8 };

/* A set of known types is an unsigned with these bits. Where many are stored, each is a tlv_packed_set. */
#define TLV_BIT(type) (1U << (type))
typedef uint16_t tlv_packed_set;

/* All known types are below this number. */
enum { TLV_TYPES = CHAR_BIT * sizeof(tlv_packed_set) };
_Static_assert(sizeof(tlv_packed_set) <= sizeof(unsigned), "TLV_BIT() and the sets of types are too narrow");

struct tlv {
    struct bytes whole; /* header and value, as far as the packet holds them */
    struct bytes value;
    uint8_t flags, type;
    bool cut_off; /* the packet ends inside it */
};

/* Walks a list. Zeros from a boundary to the end are TWAMP's padding, not TLVs. */
struct tlv_walk {
    struct bytes rest;
    /* So many octets at the start of `rest` are known to be zeros that do not reach its end. This saves
     * rescanning. */
    size_t zeros;
};

static inline struct tlv_walk tlv_walk(struct bytes list)
{
    return (struct tlv_walk){.rest = list};
}

bool tlv_next(struct tlv_walk *walk, struct tlv *tlv);

static inline void tlv_set_flags(const struct tlv *tlv, unsigned flags)
{
    bytes_put(tlv->whole, TLV_FLAGS_AT, sizeof(uint8_t), flags);
}

static inline void tlv_set_type(const struct tlv *tlv, unsigned type)
{
    bytes_put(tlv->whole, TLV_TYPE_AT, sizeof(uint8_t), type);
}

/* Whether every sub-TLV of a list is whole and passes `fits`. */
bool tlv_subs_fit(struct bytes list, bool (*fits)(const struct tlv *sub));

/* Sets M in the first that is not. */
void tlv_subs_reject(struct bytes list, bool (*fits)(const struct tlv *sub));

/* Sets U in all. */
void tlv_subs_decline(struct bytes list);

/* A reflected TLV's flags in a word or two. */
const char *tlv_flags_meaning(unsigned flags);

/* The name of a code that counts from 1, or its number if it is not among the `count` names. */
struct words tlv_code_name(const char *const *names, size_t count, uint8_t code);

/* Writes a sender's header at the start of `room`, and moves `room` past the TLV. Returns its value,
 * untouched. */
struct bytes tlv_append(struct bytes *room, uint8_t type, size_t length);

#endif
