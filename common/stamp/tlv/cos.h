/*
 * Class of Service, RFC 8972 section 4.4 with erratum 8199: the reflector tells how the request was marked,
 * and marks its reply as the sender asks.
 */
#ifndef STAMP_TLV_COS_H
#define STAMP_TLV_COS_H

#include "stamp/tlv/codec.h"

enum { TLV_COS = 4 };

struct tlv_cos {
    uint8_t reply_dscp;   /* DSCP1 */
    uint8_t arrived_dscp; /* DSCP2 */
    uint8_t arrived_ecn;
    bool refused; /* RP: the reply does not have reply_dscp */
};

extern const struct tlv_codec tlv_cos_codec;

void tlv_cos_write(struct bytes value, struct tlv_cos cos);
struct tlv_cos tlv_cos_read(struct bytes value);

#endif
