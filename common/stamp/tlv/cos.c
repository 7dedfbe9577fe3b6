/* Class of Service, RFC 8972 section 4.4 with erratum 8199. */
#include "stamp/tlv/codec.h"

enum { LENGTH = 4, DSCP1_SHIFT = 26, DSCP2_SHIFT = 20, ECN_SHIFT = 18, RP_SHIFT = 16 };

static void write_cos(struct bytes value, struct tlv_cos cos)
{
    bytes_put(value, 0, LENGTH,
              (uint32_t)cos.reply_dscp << DSCP1_SHIFT | (uint32_t)cos.arrived_dscp << DSCP2_SHIFT |
                  (uint32_t)cos.arrived_ecn << ECN_SHIFT | (uint32_t)cos.refused << RP_SHIFT);
}

static struct tlv_cos read_cos(struct bytes value)
{
    const uint32_t word = bytes_get32(value, 0);
    return (struct tlv_cos){(uint8_t)(word >> DSCP1_SHIFT), word >> DSCP2_SHIFT & 0x3f, word >> ECN_SHIFT & 3,
                            word >> RP_SHIFT & 3};
}

static void ask(struct bytes value, const struct tlv_values *asked)
{
    write_cos(value, (struct tlv_cos){.reply_dscp = asked->cos.reply_dscp});
}

static bool answer(struct bytes value, struct tlv_exchange *exchange)
{
    struct tlv_cos cos = exchange->facts.cos;
    cos.reply_dscp = read_cos(value).reply_dscp;
    const bool allowed = exchange->allowed_dscp >> cos.reply_dscp & 1;
    if (!exchange->steered)
        exchange->reply_dscp = allowed ? cos.reply_dscp : cos.arrived_dscp;
    exchange->steered = true;
    cos.refused = !allowed || cos.reply_dscp != exchange->reply_dscp;
    write_cos(value, cos);
    return true;
}

static void read_answer(struct bytes value, struct tlv_values *answered)
{
    answered->cos = read_cos(value);
}

const struct tlv_codec tlv_cos_codec = {"cos", LENGTH, LENGTH, LENGTH, ask, answer, .read = read_answer};
