/*
 * What a TLV's codec offers to the reflector. A codec is a pair of files that holds all that is known of one
 * TLV's octets. Its header also names the type, and gives the sender the means to write and read the value.
 */
#ifndef STAMP_TLV_CODEC_H
#define STAMP_TLV_CODEC_H

#include "net/datagram.h"
#include "net/link_address.h"
#include "stamp/tlv/format.h"
#include "stamp/wire_time.h"

/* What the reflector has decided about the TLVs that steer a reply. It does so before it answers any. */
struct tlv_rulings {
    unsigned obeyed; /* their types; of each, only the first TLV counts */
    bool train_unmet;
    uint16_t member; /* our number for the link that the request came on */
};

/* What the reflector knows of a request and its session. Each codec takes what its answer needs. */
struct tlv_facts {
    const struct datagram *request;
    struct link_address mac; /* the source of the request's frame, if it is known */

    uint64_t allowed_dscp; /* a bit for each DSCP that the reply may have */
    bool allows_ecn;
    unsigned disclosed; /* a bit for each enum tlv_disclosure that the sender may learn */

    uint8_t sync_source; /* enum stamp_sync_source */
    struct wire_format time_format;

    bool counts_known;
    uint32_t received, sent; /* packets, with this request but without its reply */

    uint32_t previous_sequence;          /* of the session's last reply */
    struct timestamp previous_departure; /* its time is NANOS_UNKNOWN if there is none to tell */

    struct tlv_rulings rulings;
};

/* What a request's TLVs ask the reflector to do, beyond answering them. */
struct tlv_effects {
    uint8_t reply_dscp; /* the reflector puts in the default, and a TLV may change it */
    uint8_t reply_ecn;
    bool marking_chosen; /* a TLV has decided these two, so no later one may */
    uint8_t access_id;   /* of the last valid Access Report, or 0 */
    uint8_t access_code;
};

struct tlv_codec {
    const char *name;                /* as in --tlv and the reports */
    uint16_t min_length, max_length; /* of the value; any other length is malformed */

    /* If set, it judges a value whose length is within those bounds. */
    bool (*is_valid)(struct bytes value);
    bool steers; /* it is answered only if the rulings say that it is obeyed, and else gets U */

    /* Turns a valid value into the answer, and returns its flags: U if the reflector will not serve it. */
    unsigned (*answer)(struct bytes value, const struct tlv_facts *facts, struct tlv_effects *effects);
    /* If set, it gets a value that is not valid, before that goes back with M. */
    void (*reject)(struct bytes value);
    /* If set, it gets the value of a steering TLV that is not obeyed, before that goes back with U. */
    void (*decline)(struct bytes value);
};

#endif
