#include "stamp/tlv/direct.h"

/* Where each counter stands in the value. */
enum { S_TXC = 0, R_RXC = 4, R_TXC = 8, LENGTH = 12 };

void tlv_direct_ask(struct bytes value, uint32_t sender_sent)
{
    bytes_put(value, S_TXC, sizeof sender_sent, sender_sent);
}

struct tlv_direct tlv_direct_read(struct bytes value)
{
    return (struct tlv_direct){.sender_sent = bytes_get32(value, S_TXC),
                               .reflector_received = bytes_get32(value, R_RXC),
                               .reflector_sent = bytes_get32(value, R_TXC)};
}

static unsigned answer(struct bytes value, const struct tlv_facts *facts, struct tlv_effects *effects)
{
    if (!facts->counts_known)
        return TLV_UNRECOGNIZED;
    bytes_put(value, R_RXC, sizeof facts->received, facts->received);
    bytes_put(value, R_TXC, sizeof facts->sent, facts->sent);
    return 0;
}

const struct tlv_codec tlv_direct_codec = {
    .name = "direct",
    .min_length = LENGTH,
    .max_length = LENGTH,
    .answer = answer,
};
