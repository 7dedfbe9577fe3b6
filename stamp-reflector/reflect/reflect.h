/* From a request to its reply, in place. Calls neither the kernel nor a clock. */
#ifndef REFLECTOR_REFLECT_H
#define REFLECTOR_REFLECT_H

#include "net/link.h"
#include "stamp-reflector/reflect/counters.h"
#include "stamp-reflector/reflect/keyring.h"
#include "stamp-reflector/reflect/session.h"
#include "stamp-reflector/reflect/source_limit.h"
#include "stamp/packet.h"
#include "stamp/tlv/list.h"
#include "stamp/wire_time.h"

/* What one worker reflects with. */
struct reflector {
    const struct config *config;
    struct keyring *keyring;
    struct session_table *sessions;
    struct source_limit *source_limit;
    uint64_t counters[REFLECTOR_COUNTERS];

    int64_t now; /* monotonic */
    struct clock_quality quality;
    uint16_t estimates[2]; /* for NTP and PTP format */
    uint8_t stateless_access_codes[ACCESS_IDS];
};

/* One request on its way through. */
struct reflection {
    struct datagram *datagram; /* whose buffer holds PACKET_SIZE octets or more */
    const struct policy *policy;
    struct session *session; /* NULL: it is answered statelessly */
    struct packet_header request;
    struct tlv_survey tlvs;
    bool tlvs_trusted;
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

/* Step 1: policy, authentication and session. False if the request is discarded, which is counted. */
bool reflect_admit(struct reflector *reflector, struct datagram *request, struct reflection *reflection);

static inline bool reflect_wants(const struct reflection *reflection, unsigned type)
{
    return reflection->tlvs_trusted && reflection->tlvs.types & TLV_BIT(type);
}

/* Step 2: turns the datagram into the reply, all but T3. */
void reflect_answer(struct reflector *reflector, struct reflection *reflection);

/* Whether it is its session's latest reply, the only one whose departure a Follow-Up can still tell. */
static inline bool reflect_is_latest(const struct reflection *reflection)
{
    return reflection->session && reflection->session->sequence == reflection->number + 1;
}

/* Step 3: T3, read as late as can be. */
void reflect_seal(const struct reflector *reflector, const struct reflection *reflection, int64_t t3);

/* Step 4: books the reply. One that could not be sent keeps its number, as its request did arrive. */
void reflect_finish(struct reflector *reflector, const struct reflection *reflection, bool sent);

#endif
