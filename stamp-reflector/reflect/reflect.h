/* From a request to its reply, in place. Calls neither the kernel nor a clock. */
#ifndef REFLECTOR_REFLECT_H
#define REFLECTOR_REFLECT_H

#include "net/link.h"
#include "stamp-reflector/reflect/budget.h"
#include "stamp-reflector/reflect/counters.h"
#include "stamp-reflector/reflect/keyring.h"
#include "stamp-reflector/reflect/managed.h"
#include "stamp-reflector/reflect/source_limit.h"
#include "stamp/packet.h"
#include "stamp/tlv/destination_node.h"
#include "stamp/tlv/list.h"
#include "stamp/tlv/micro_session.h"
#include "stamp/tlv/return_path.h"
#include "stamp/tlv/train.h"
#include "stamp/wire_time.h"

/* What one worker reflects with. */
struct reflector {
    const struct config *config;
    struct keyring *keyring;
    struct session_table *sessions;
    struct source_limit *source_limit;
    struct budgets *budgets;
    bool hears_groups; /* every worker gets a copy of a multicast request, and only one may answer */
    uint64_t counters[REFLECTOR_COUNTERS];
    struct managed_table managed;

    bool only_managed; /* the requests at hand came to a port that is open for TWAMP sessions alone */
    int64_t now;       /* monotonic */
    struct clock_quality quality;
    uint16_t estimates[2]; /* for NTP and PTP format */
    uint8_t stateless_access_codes[ACCESS_IDS];
};

/* One request on its way through. */
struct reflection {
    struct datagram *datagram; /* whose buffer has room for the least reply of its mode */
    const struct policy *policy;
    struct session *session; /* NULL: it is answered statelessly */
    struct managed *managed; /* or NULL */
    struct packet_header request;
    struct tlv_survey tlvs;
    bool tlvs_trusted;
    bool is_repeated; /* its number is not above all others of its session */
    struct tlv_rulings rulings;
    struct hmac *key; /* the one that held */

    /* Facts that cost a system call, for the caller to add where reflect_wants() says so. */
    struct link_address mac;
    struct link_counts counts;
    bool counts_known;

    /* Set by reflect_answer(). */
    uint32_t number;
    struct tlv_access_report access_change;
};

void reflect_set_time(struct reflector *reflector, int64_t monotonic_now, struct clock_quality quality);

/*
 * Step 1: policy, authentication and session. False if the request is discarded, which is counted. One that
 * is steered has no session yet, and goes on with steering.h.
 */
bool reflect_admit(struct reflector *reflector, struct datagram *request, struct reflection *reflection);

static inline bool reflect_wants(const struct reflection *reflection, unsigned type)
{
    return reflection->tlvs_trusted && reflection->tlvs.types & TLV_BIT(type);
}

static inline bool reflect_is_steered(const struct reflection *reflection)
{
    const unsigned types = TLV_BIT(TLV_DESTINATION_NODE) | TLV_BIT(TLV_RETURN_PATH) |
                           TLV_BIT(TLV_MICRO_SESSION) | TLV_BIT(TLV_TRAIN);
    return reflection->tlvs_trusted && reflection->tlvs.types & types;
}

/* Counts a request that gets no reply, and returns false. */
bool reflect_discard(struct reflector *reflector, enum reflector_counter reason);

/* Counts the request in its session, if its policy is stateful. `member` is the sender's number, or 0. */
void reflect_enter(struct reflector *reflector, struct reflection *reflection, uint16_t member);

/* Adds the request to the one-way figures of its session. */
void reflect_measure(const struct reflector *reflector, const struct reflection *reflection);

/* Step 2: turns the datagram into the reply, all but T3. */
void reflect_answer(struct reflector *reflector, struct reflection *reflection);

/* Whether it is its session's latest reply, the only one whose departure a Follow-Up can still tell. */
static inline bool reflect_is_latest(const struct reflection *reflection)
{
    return reflection->session && reflection->session->sequence == reflection->number + 1;
}

/* Step 3: T3, read as late as can be. */
void reflect_seal(const struct reflector *reflector, const struct reflection *reflection, int64_t t3);

/* Step 4, for a reply that could not be sent. It keeps its number, as its request did arrive. */
void reflect_withdraw(const struct reflection *reflection);

#endif
