#include "stamp/tlv/cos.h"

#include "net/dscp.h"

/* The value is one word: DSCP1 and DSCP2 of 6 bits each, EC2, RPD, EC1 and RPE of 2 bits each, and 12
 * reserved. */
enum {
    LENGTH = 4,
    DSCP1_SHIFT = 26,
    DSCP2_SHIFT = 20,
    ECN_SHIFT = 18,
    RP_SHIFT = 16,
    EC1_SHIFT = 14,
    RPE_SHIFT = 12
};
enum { DSCP_MASK = 0x3f, ECN_MASK = 3, RP_MASK = 3 };

void tlv_cos_write(struct bytes value, struct tlv_cos cos)
{
    bytes_put(value, 0, LENGTH,
              (uint32_t)cos.reply_dscp << DSCP1_SHIFT | (uint32_t)cos.arrived_dscp << DSCP2_SHIFT |
                  (uint32_t)cos.arrived_ecn << ECN_SHIFT | (uint32_t)cos.refused << RP_SHIFT |
                  (uint32_t)cos.reply_ecn << EC1_SHIFT | (uint32_t)cos.ecn_answer << RPE_SHIFT);
}

struct tlv_cos tlv_cos_read(struct bytes value)
{
    const uint32_t word = bytes_get32(value, 0);
    return (struct tlv_cos){.reply_dscp = (uint8_t)(word >> DSCP1_SHIFT),
                            .arrived_dscp = word >> DSCP2_SHIFT & DSCP_MASK,
                            .arrived_ecn = word >> ECN_SHIFT & ECN_MASK,
                            .refused = word >> RP_SHIFT & RP_MASK,
                            .reply_ecn = word >> EC1_SHIFT & ECN_MASK,
                            .ecn_answer = word >> RPE_SHIFT & RP_MASK};
}

static bool allows(const struct tlv_facts *facts, unsigned dscp)
{
    return facts->allowed_dscp >> dscp & 1;
}

/* The one asked for, else the request's own, else CS0, which any reply may have. */
static uint8_t choose_dscp(const struct tlv_cos *cos, const struct tlv_facts *facts)
{
    if (allows(facts, cos->reply_dscp))
        return cos->reply_dscp;
    return allows(facts, cos->arrived_dscp) ? cos->arrived_dscp : 0;
}

/* The first of these TLVs in a request decides the reply's marking. A later one that differs is refused. */
static unsigned answer(struct bytes value, const struct tlv_facts *facts, struct tlv_effects *effects)
{
    struct tlv_cos cos = tlv_cos_read(value);
    cos.arrived_dscp = dscp_of(facts->request->traffic_class);
    cos.arrived_ecn = dscp_ecn_of(facts->request->traffic_class);
    if (!effects->marking_chosen) {
        effects->reply_dscp = choose_dscp(&cos, facts);
        effects->reply_ecn = facts->allows_ecn ? cos.reply_ecn : 0;
    }
    effects->marking_chosen = true;
    cos.refused = !allows(facts, cos.reply_dscp) || cos.reply_dscp != effects->reply_dscp;
    if (cos.reply_ecn == effects->reply_ecn)
        cos.ecn_answer = COS_ECN_SET;
    else
        cos.ecn_answer = effects->reply_ecn ? COS_ECN_UNABLE : COS_ECN_REFUSED;
    tlv_cos_write(value, cos);
    return cos.refused && effects->reply_dscp != cos.arrived_dscp && !allows(facts, cos.reply_dscp)
               ? TLV_UNMET
               : 0;
}

const struct tlv_codec tlv_cos_codec = {
    .name = "cos",
    .min_length = LENGTH,
    .max_length = LENGTH,
    .answer = answer,
};
