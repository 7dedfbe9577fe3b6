/* Direct Measurement, RFC 8972 section 4.5: each end tells how many packets it has sent and received. */
#ifndef STAMP_TLV_DIRECT_H
#define STAMP_TLV_DIRECT_H

#include "stamp/tlv/codec.h"

enum { TLV_DIRECT = 5 };

/* S_TxC and R_RxC include this request; R_TxC does not yet include this reply. */
struct tlv_direct {
    uint32_t sender_sent, reflector_received, reflector_sent;
};

extern const struct tlv_codec tlv_direct_codec;

void tlv_direct_ask(struct bytes value, uint32_t sender_sent);
struct tlv_direct tlv_direct_read(struct bytes value);

#endif
