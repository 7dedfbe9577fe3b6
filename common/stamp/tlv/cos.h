/*
 * Class of Service, RFC 8972 section 4.4 with erratum 8199: the reflector tells how the request was marked,
 * and marks its reply as the sender asks. The reply's ECN follows draft-ietf-bpm-stamp-cos-ecn-00.
 */
#ifndef STAMP_TLV_COS_H
#define STAMP_TLV_COS_H

#include "stamp/tlv/codec.h"

enum { TLV_COS = 4 };

/* RPE: what the reflector did about the reply's ECN. One that lacks the draft leaves it 0. */
enum cos_ecn_answer { COS_ECN_UNKNOWN, COS_ECN_UNABLE, COS_ECN_REFUSED, COS_ECN_SET };

struct tlv_cos {
    uint8_t reply_dscp;   /* DSCP1 */
    uint8_t arrived_dscp; /* DSCP2 */
    uint8_t arrived_ecn;  /* EC2 */
    bool refused;         /* RPD: the reply does not have reply_dscp */
    uint8_t reply_ecn;    /* EC1 */
    uint8_t ecn_answer;   /* enum cos_ecn_answer */
};

extern const struct tlv_codec tlv_cos_codec;

void tlv_cos_write(struct bytes value, struct tlv_cos cos);
struct tlv_cos tlv_cos_read(struct bytes value);

#endif
