/* All the TLVs of a packet: the rules for U, M and I of RFC 8972 section 4, and the HMAC TLV of section 4.8.
 */
#ifndef STAMP_TLV_LIST_H
#define STAMP_TLV_LIST_H

#include "crypto/hmac.h"
#include "stamp/tlv/table.h"

/* What a packet holds, before anything in it is trusted. */
struct tlv_survey {
    struct bytes packet, list;
    unsigned types;      /* the known ones that are there */
    struct tlv hmac;     /* the first, if TLV_HMAC is among the types */
    bool hmac_misplaced; /* something other than Extra Padding follows it */
    bool needs_hmac;     /* there is more than a single Extra Padding TLV */
};

struct tlv_survey tlv_list_survey(struct bytes packet, bool auth);

/* Whether the packet has an HMAC TLV, in its place, that holds under `key`, which may be NULL. */
bool tlv_list_verify(const struct tlv_survey *survey, struct hmac *key);

/*
 * Reflector: answers the TLVs in place, once the reply's base is written, and returns the flags that it set.
 * If there is an HMAC TLV, `key` is the one that it held under.
 */
unsigned tlv_list_answer(const struct tlv_survey *survey, const struct tlv_facts *facts,
                         struct tlv_effects *effects, struct hmac *key);

/*
 * Reflector: finds the first TLV of each type that steers a reply, and returns their types. Whatever follows
 * a malformed TLV asks for nothing.
 */
unsigned tlv_list_orders(const struct tlv_survey *survey, struct bytes values[TLV_TYPES]);

/* Reflector: copies the packet without its padding, as far as there is room. Returns the size that that has.
 */
size_t tlv_list_strip(const struct tlv_survey *survey, struct bytes room);

/* Reflector: fills the room with an answered Extra Padding TLV of zeros. */
void tlv_list_pad(struct bytes room);

/* Reflector: sets I in every TLV. */
void tlv_list_distrust(const struct tlv_survey *survey);

struct tlv_request {
    unsigned types;              /* TLV_PADDING among them fills the rest of the packet */
    uint16_t lengths[TLV_TYPES]; /* of the value of each of those types; 0 for TLV_PADDING */
    const uint8_t *raw;          /* sent as it is, before the HMAC TLV */
    size_t raw_size;
};

/* Sender: the octets that the TLVs need, with an empty Extra Padding TLV if there is one. */
size_t tlv_list_size(const struct tlv_request *request);

/* Writes the sender's part of a value, which it gets zeroed. */
struct tlv_writer {
    void (*write)(const void *context, unsigned type, struct bytes value);
    const void *context;
};

/* Sender: writes the TLVs after the finished base packet. The value of Extra Padding is left as it is. */
void tlv_list_ask(struct bytes packet, bool auth, const struct tlv_request *request, struct tlv_writer writer,
                  struct hmac *key);

enum tlv_fate {
    TLV_NOT_ASKED,
    TLV_ANSWERED,
    TLV_UNSUPPORTED, /* U is set, or it did not come back */
    TLV_REJECTED,    /* M is set, or its length is wrong */
    TLV_UNREAD,      /* it follows a malformed one */
    TLV_DISTRUSTED,  /* the reflector set I */
    TLV_UNVERIFIED,  /* the reply's HMAC TLV is missing or wrong */
    TLV_FATES
};

struct tlv_reply {
    uint8_t fates[TLV_TYPES];       /* enum tlv_fate */
    unsigned present;               /* the known types that came back, in whatever state */
    unsigned unmet;                 /* the answered ones that have C */
    struct bytes values[TLV_TYPES]; /* in the packet, for the answered ones; the others are empty */
    struct bytes raw;               /* what came back in place of the raw ones, if it can be trusted */
};

/* Sender: reads the answers to `request`. */
void tlv_list_read(struct bytes packet, bool auth, const struct tlv_request *request, struct hmac *key,
                   struct tlv_reply *reply);

#endif
