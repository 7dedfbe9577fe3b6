/* The known TLVs: one row each, and one small codec that both programs use. */
#ifndef STAMP_TLV_CODEC_H
#define STAMP_TLV_CODEC_H

#include "stamp/tlv/format.h"
#include "stamp/tlv/values.h"

/* What a reflector brings to a request's TLVs, and what they ask of it. */
struct tlv_exchange {
    /* Location, Timestamp Information, Follow-Up, the reflector's counters, and the class that arrived. */
    struct tlv_values facts;
    bool counts_known;
    uint64_t allowed_dscp; /* a bit for each */

    uint8_t reply_dscp; /* the default on the way in; the first Class of Service TLV may change it */
    bool steered;
    struct tlv_access_report access_report; /* the last valid one */
};

/* A function that is not there has nothing to do. Each gets a value whose length is within the bounds. */
struct tlv_codec {
    const char *name; /* as in --tlv */
    uint16_t min_length, max_length;
    uint16_t request_length;

    /* Sender: fills in a zeroed value. */
    void (*ask)(struct bytes value, const struct tlv_values *asked);
    /* Reflector: turns the value into the answer. False if it will not serve it. */
    bool (*answer)(struct bytes value, struct tlv_exchange *exchange);
    /* Reflector: what happens to a value of the wrong length. */
    void (*reject)(struct bytes value);
    /* Sender: reads the answer. */
    void (*read)(struct bytes value, struct tlv_values *answered);
};

extern const struct tlv_codec tlv_location_codec, tlv_timestamp_info_codec, tlv_cos_codec, tlv_direct_codec,
    tlv_access_report_codec, tlv_follow_up_codec;

/* NULL for an unknown type. */
const struct tlv_codec *tlv_codec_of(unsigned type);

/* Whether the TLV is whole and its length valid for its type. */
bool tlv_is_well_formed(const struct tlv *tlv);

#endif
