/* Direct Measurement, RFC 8972 section 4.5. */
#include "stamp/tlv/codec.h"

enum { S_TXC = 0, R_RXC = 4, R_TXC = 8, LENGTH = 12 };

static void ask(struct bytes value, const struct tlv_values *asked)
{
    bytes_put(value, S_TXC, 4, asked->direct.sender_sent);
}

static bool answer(struct bytes value, struct tlv_exchange *exchange)
{
    if (!exchange->counts_known)
        return false;
    bytes_put(value, R_RXC, 4, exchange->facts.direct.reflector_received);
    bytes_put(value, R_TXC, 4, exchange->facts.direct.reflector_sent);
    return true;
}

static void read_answer(struct bytes value, struct tlv_values *answered)
{
    answered->direct =
        (struct tlv_direct){bytes_get32(value, S_TXC), bytes_get32(value, R_RXC), bytes_get32(value, R_TXC)};
}

const struct tlv_codec tlv_direct_codec = {"direct",           LENGTH, LENGTH, LENGTH, ask, answer,
                                           .read = read_answer};
