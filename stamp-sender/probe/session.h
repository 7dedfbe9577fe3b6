/* One STAMP session as the sender sees it: probes out, replies in, figures. Calls neither the kernel nor a
 * clock. */
#ifndef SENDER_PROBE_SESSION_H
#define SENDER_PROBE_SESSION_H

#include "clock/clock.h"
#include "crypto/random.h"
#include "stamp-sender/probe/ledger.h"
#include "stamp-sender/probe/wrapping.h"

struct session_setup {
    struct ledger *ledger;
    size_t lane;
    struct hmac *key; /* or NULL */
    uint64_t seed;
    size_t history; /* the least number of probes to remember, for late and duplicate replies */
    struct window_observer observer;
};

/* The time of an event, and the state of our clock. */
struct moment {
    int64_t now; /* monotonic */
    uint32_t clock_steps;
    struct clock_quality quality;
};

struct session {
    struct session_setup setup;
    struct window *window;
    struct time_format time_format;
    unsigned doubts; /* replies whose reading was provisional */
    struct random random;
    uint32_t transmitted, replies; /* in-profile packets, unless an interface is counted */
    uint32_t extra_numbers;        /* that the reflector is known to have spent beyond one for each probe */
    uint16_t peer_member;          /* the reflector's number for this member link, or 0 */
    unsigned unanswered;           /* probes in a row */
    bool has_new_port;             /* and no probe has left from it yet; its owner sets this */
    bool is_new;                   /* its TWAMP session is, and has had no probe yet */
    bool is_answered;              /* that session has had a reply */
    struct wrapping wrapping;
};

/* Adds to a member of struct counts. */
#define SESSION_COUNT(session, member, amount) \
    LEDGER_COUNT((session)->setup.ledger, (session)->setup.lane, member, amount)

static inline const struct target_options *session_options(const struct session *session)
{
    return session->setup.ledger->options;
}

/* The session stays where it is until session_free(). */
void session_init(struct session *session, const struct session_setup *setup);
void session_free(struct session *session);

/*
 * A probe takes three steps. The first writes all but T1 into `buffer` and returns the packet; the caller has
 * set the probe's sequence number. `in_profile` is the count of packets sent, with this one.
 */
struct bytes session_prepare(struct session *session, struct sample *probe, struct bytes buffer,
                             const struct moment *moment, uint32_t in_profile);
void session_seal(const struct session *session, struct sample *probe, struct bytes packet,
                  const struct moment *moment, int64_t t1);
void session_commit(struct session *session, struct sample *probe, int64_t now, bool sent);

/* The second step alone, for a packet that is no probe. */
void session_seal_packet(const struct session *session, struct bytes packet, uint64_t wire_t1);

/* Its packets are those of a new TWAMP session from now on. It takes the guard over. */
void session_begin_managed(struct session *session, struct twamp_guard guard);

/* Comes first for a datagram from the reflector; see wrapping.h. One that fails is a stray, and is counted.
 */
enum stray_kind session_unwrap(struct session *session, const struct datagram *reply);

/* Takes a datagram from the reflector's address. `interface_received` is NULL if that count is not used or
 * not known. */
void session_receive(struct session *session, const struct datagram *reply, const struct moment *moment,
                     const uint32_t *interface_received);

/* Takes a datagram from any other address or port. */
void session_receive_foreign(struct session *session, const struct datagram *datagram);

/*
 * Whether a reply to one of a micro session's probes may be taken, as RFC 9534 section 3.2 has it. It is
 * counted if not. One without the answered TLV tells nothing of members, and passes.
 */
bool session_owns_reply(struct session *session, const struct datagram *reply, bool on_its_member);

/* The reflector has answered a packet of ours that was no probe, under this number. */
void session_skip_number(struct session *session, uint32_t number);

/* Our own load is on the path from now on. That also concerns the probes under way. */
void session_mark_loaded(struct session *session, int64_t now);

/* The next replies come from another reflector. */
void session_change_reflector(struct session *session);

#endif
