/* A link-layer address. */
#ifndef NET_LINK_ADDRESS_H
#define NET_LINK_ADDRESS_H

#include "base/text.h"

struct link_address {
    uint8_t size; /* 6, 8, or 0 for none */
    uint8_t octets[8];
};

/* No address unless it has 6 or 8 octets. */
static inline struct link_address link_address_read(struct bytes octets)
{
    struct link_address address = {.size = octets.size == 6 || octets.size == 8 ? (uint8_t)octets.size : 0};
    bytes_read(octets, 0, address.octets, address.size);
    return address;
}

static inline struct words link_address_text(const struct link_address *address)
{
    struct words words = {""};
    for (size_t i = 0; i < address->size; i++)
        text_append(words.text, sizeof words.text, "%s%02x", i ? ":" : "", address->octets[i]);
    return words;
}

#endif
