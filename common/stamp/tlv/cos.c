#include "stamp/tlv/cos.h"

#include "net/dscp.h"

/* The value is one word: DSCP1 and DSCP2 of 6 bits each, ECN and RP of 2 bits each, and 16 reserved. */
enum { LENGTH = 4, DSCP1_SHIFT = 26, DSCP2_SHIFT = 20, ECN_SHIFT = 18, RP_SHIFT = 16 };
enum { DSCP_MASK = 0x3f, ECN_MASK = 3, RP_MASK = 3 };

void tlv_cos_write(struct bytes value, struct tlv_cos cos)
{
    bytes_put(value, 0, LENGTH,
              (uint32_t)cos.reply_dscp << DSCP1_SHIFT | (uint32_t)cos.arrived_dscp << DSCP2_SHIFT |
                  (uint32_t)cos.arrived_ecn << ECN_SHIFT | (uint32_t)cos.refused << RP_SHIFT);
}

struct tlv_cos tlv_cos_read(struct bytes value)
{
    const uint32_t word = bytes_get32(value, 0);
    return (struct tlv_cos){.reply_dscp = (uint8_t)(word >> DSCP1_SHIFT),
                            .arrived_dscp = word >> DSCP2_SHIFT & DSCP_MASK,
                            .arrived_ecn = word >> ECN_SHIFT & ECN_MASK,
                            .refused = word >> RP_SHIFT & RP_MASK};
}

/* The first of these TLVs in a request decides the reply's marking. A later one that differs is refused. */
static bool answer(struct bytes value, const struct tlv_facts *facts, struct tlv_effects *effects)
{
    struct tlv_cos cos = {.reply_dscp = tlv_cos_read(value).reply_dscp,
                          .arrived_dscp = dscp_of(facts->request->traffic_class),
                          .arrived_ecn = dscp_ecn_of(facts->request->traffic_class)};
    const bool allowed = facts->allowed_dscp >> cos.reply_dscp & 1;
    if (!effects->dscp_chosen)
        effects->reply_dscp = allowed ? cos.reply_dscp : cos.arrived_dscp;
    effects->dscp_chosen = true;
    cos.refused = !allowed || cos.reply_dscp != effects->reply_dscp;
    tlv_cos_write(value, cos);
    return true;
}

const struct tlv_codec tlv_cos_codec = {
    .name = "cos",
    .min_length = LENGTH,
    .max_length = LENGTH,
    .answer = answer,
};
