/*
 * Reflected Test Packet Control, RFC 10052 section 3: a train of replies of a chosen size, from those
 * reflectors whose addresses are in the groups named.
 */
#ifndef STAMP_TLV_TRAIN_H
#define STAMP_TLV_TRAIN_H

#include "net/link_table.h"
#include "stamp/tlv/codec.h"

enum { TLV_TRAIN = 12 };

struct tlv_train {
    uint16_t size, count;
    uint32_t gap; /* nanoseconds */
};

/* Has no padding, so it may be compared as octets. */
struct tlv_groups {
    struct prefix prefix;           /* no family: none */
    struct link_address mask, link; /* size 0: none */
    uint8_t unused[2];
};

static inline bool tlv_train_has_groups(const struct tlv_groups *groups)
{
    return groups->link.size || groups->prefix.address.family;
}

extern const struct tlv_codec tlv_train_codec;

/* The value is zeroed, and has tlv_train_length() octets. */
void tlv_train_ask(struct bytes value, struct tlv_train train, const struct tlv_groups *groups);
uint16_t tlv_train_length(const struct tlv_groups *groups);

struct tlv_train tlv_train_read(struct bytes value);

/* Whether the host has, within one VRF, an address in each group of a valid value. `links` may be NULL. */
bool tlv_train_addresses_us(struct bytes value, const struct link_table *links, int vrf);

/* The largest size to ask for if replies are not to exceed this one. */
size_t tlv_train_size_within(size_t size);

/* The size of each reply. `least` is that of the request without its padding. */
size_t tlv_train_reply_size(struct tlv_train train, size_t least);

#endif
