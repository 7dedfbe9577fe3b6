/* A link-layer address. */
#ifndef NET_LINK_ADDRESS_H
#define NET_LINK_ADDRESS_H

#include "base/text.h"

struct link_address {
    uint8_t size; /* 6, 8, or 0 for none */
    uint8_t octets[8];
};

static inline struct words link_address_text(const struct link_address *address)
{
    struct words words = {""};
    for (size_t i = 0; i < address->size; i++)
        text_append(words.text, sizeof words.text, "%s%02x", i ? ":" : "", address->octets[i]);
    return words;
}

#endif
