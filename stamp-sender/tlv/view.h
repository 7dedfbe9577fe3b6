/*
 * A view is the sender's side of one TLV: when it is sent and with what, what is kept of the answers, and how
 * that is shown. Each view is one file of this folder and a row in table.c. The octets are left to the TLV's
 * codec.
 */
#ifndef SENDER_TLV_VIEW_H
#define SENDER_TLV_VIEW_H

#include "base/notes.h"
#include "base/output.h"
#include "stamp-sender/tlv/options.h"
#include "stamp/tlv/micro_session.h"

/* The probe that is being written. */
struct view_probe {
    const struct tlv_options *options;
    uint8_t traffic_class;
    uint32_t in_profile; /* our count of packets sent, with this one */
    struct tlv_micro_session ids;
};

/* The reply that brought an answer. */
struct view_reply {
    const struct datagram *datagram;
    uint8_t sent_class;  /* the traffic class of its probe */
    uint32_t number;     /* the reflector's sequence number */
    uint32_t in_profile; /* our count of packets received, with this one */
    bool counted;        /* `in_profile` is known */
    bool reordered;
    bool unmet;         /* the answer has C */
    uint16_t sent_size; /* of its probe */
    size_t lane;        /* which of the target's sessions it belongs to */
};

/* What there is to show of one TLV. */
struct view_result {
    const struct tlv_options *options;
    const void *kept;
    uint64_t answered, failed; /* replies that brought an answer, and those that did not */
    uint64_t socket_drops;     /* packets that reached this host, and that our own socket dropped */
};

/* Only `type` is required. A function that is left out has nothing to do. */
struct tlv_view {
    uint8_t type;

    /* The TLV is sent if --tlv can name it and does, or if its own options imply it. */
    bool is_choice;
    bool (*is_implied)(const struct tlv_options *options);

    /* The length of the value in a probe. By default it is the least that the codec allows. */
    uint16_t (*length)(const struct tlv_options *options);
    /* Fills in the zeroed value. */
    void (*ask)(struct bytes value, const struct view_probe *probe);

    /*
     * Each target keeps this many octets for the view, and the second number more for each of its sessions.
     * They are zeros, unless `start` sets them up.
     */
    size_t kept_size, lane_size;
    void (*start)(void *kept, const struct tlv_options *options);
    /* Gets each answer that can be trusted, once for a probe. The value has a length that the codec allows.
     */
    void (*take)(void *kept, struct bytes value, const struct view_reply *reply);
    /* The same for each further reply of a train, of which it gets the datagram alone. */
    void (*take_further)(void *kept, struct bytes value, const struct view_reply *reply);

    /* `say` tells what an answer with U means, which is more than a lack of support. */
    bool explains_refusal;
    /* The two functions below are called only if an answer came, unless this is set. */
    bool shown_unanswered;
    /* Adds members to the TLV's object in the summary. What the reflector did not tell is null. */
    void (*describe)(const struct view_result *result, json_t *object);
    /* Says in sentences what an operator would ask of it. */
    void (*say)(const struct view_result *result, const struct notes *notes);
};

/* " (3 of 10)" for the end of a sentence, or nothing if it is all of them. */
struct words view_share(uint64_t count, uint64_t total);

#endif
