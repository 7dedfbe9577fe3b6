/*
 * Follow-Up Telemetry, RFC 8972 section 4.7 with erratum 8339: the reflector tells when its previous reply
 * really left, which it knows better than the T3 in that reply.
 */
#ifndef STAMP_TLV_FOLLOW_UP_H
#define STAMP_TLV_FOLLOW_UP_H

#include "stamp/tlv/codec.h"

enum { TLV_FOLLOW_UP = 7 };

struct tlv_follow_up {
    uint32_t sequence;  /* of the previous reply */
    uint64_t timestamp; /* in wire format; 0 if the reflector does not know it */
    uint8_t method;     /* enum stamp_method */
};

extern const struct tlv_codec tlv_follow_up_codec;

/* An empty value reads as zeros. */
struct tlv_follow_up tlv_follow_up_read(struct bytes value);

#endif
