/* Micro-session ID, RFC 9534 section 3: each end's number for one member of a link aggregation. */
#ifndef STAMP_TLV_MICRO_SESSION_H
#define STAMP_TLV_MICRO_SESSION_H

#include "stamp/tlv/codec.h"

enum { TLV_MICRO_SESSION = 11 };

struct tlv_micro_session {
    uint16_t sender;
    uint16_t reflector; /* in a request, 0 while the sender does not know it */
};

extern const struct tlv_codec tlv_micro_session_codec;

void tlv_micro_session_write(struct bytes value, struct tlv_micro_session ids);
struct tlv_micro_session tlv_micro_session_read(struct bytes value);

#endif
