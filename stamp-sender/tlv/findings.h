/* What the TLVs of a session's replies have told. */
#ifndef SENDER_TLV_FINDINGS_H
#define SENDER_TLV_FINDINGS_H

#include "stamp-sender/plan/target_options.h"
#include "stamp/tlv/list.h"

/* A marking that did not arrive as it was sent. */
struct marking_change {
    uint64_t count;
    uint8_t sent, arrived; /* the last time that they differed; until then, the last time */
};

struct direct_totals {
    bool based;
    struct tlv_direct last;
    uint32_t last_received, last_number;
    uint64_t spans; /* pairs of replies whose differences are added up below */
    uint64_t forward_sent, forward_received, reverse_sent, reverse_received;
};

/* Starts as zeros. */
struct findings {
    uint64_t answered[TLV_TYPES];
    uint64_t failed[TLV_TYPES];
    uint8_t failure[TLV_TYPES]; /* the last enum tlv_fate of those */
    struct tlv_values values;   /* the last answers */

    struct address local, remote; /* of the probe that the Location belongs to, as we know them */
    uint64_t mapping_changes, mac_changes;
    struct marking_change forward_dscp, forward_ecn, reverse_dscp;
    uint8_t reply_ecn;
    uint64_t dscp_refusals;
    struct direct_totals direct;
    struct raw_tlvs raw; /* as they last came back */
};

/* The circumstances of a reply. */
struct findings_context {
    const struct datagram *reply;
    uint8_t sent_class;
    uint32_t number;   /* the reflector's */
    uint32_t received; /* our count of in-profile packets, with this one */
    bool counted;      /* `received` is known */
    bool reordered;
};

void findings_add(struct findings *findings, const struct tlv_reply *tlvs,
                  const struct findings_context *context);

/* 1 if the reflector saw another address or port than `ours`, 0 if the same, -1 if it did not tell. */
int findings_translated(const struct address *ours, const struct address *seen);

/* Packets lost by the Direct Measurement counters, or -1. Those that our own socket dropped had arrived. */
int64_t findings_direct_forward_loss(const struct findings *findings);
int64_t findings_direct_reverse_loss(const struct findings *findings, uint64_t socket_drops);

#endif
