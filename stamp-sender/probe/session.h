/* One STAMP session as the sender sees it: probes out, replies in, figures. Calls neither the kernel nor a
 * clock. */
#ifndef SENDER_PROBE_SESSION_H
#define SENDER_PROBE_SESSION_H

#include "clock/clock.h"
#include "crypto/random.h"
#include "stamp-sender/figures/statistics.h"
#include "stamp-sender/figures/time_format.h"
#include "stamp-sender/probe/clues.h"
#include "stamp-sender/tlv/access_report.h"
#include "stamp-sender/tlv/findings.h"

/* The whole run, and the reporting interval that is under way. */
enum period { PERIOD_RUN, PERIOD_INTERVAL, PERIODS };

struct session_setup {
    const struct target_options *options; /* finished, and with its SSID chosen */
    struct hmac *key;                     /* or NULL */
    uint64_t seed;
    size_t history; /* the least number of probes to remember, for late and duplicate replies */
    bool intervals; /* keep PERIOD_INTERVAL too */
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
    struct statistics statistics[PERIODS];
    struct findings findings;
    struct access_report *access; /* kept among the findings */
    struct time_format time_format;
    struct time_reading odd_reading; /* the latest that was misflagged or not sure */
    unsigned doubts;                 /* replies whose reading was provisional */
    int64_t postponement;            /* of the next probe, which it asks of its owner; that resets it */
    struct clues clues;
    struct random random;
    uint32_t transmitted, replies; /* in-profile packets, unless an interface is counted */
    int64_t loaded_until;          /* probes that are sent before this are under our own load */
    bool has_new_port;             /* and no probe has left from it yet; its owner sets this */
    bool zero_ssid;                /* a reply came with its SSID zeroed */
};

/* Adds to a member of struct counts in both periods. */
#define SESSION_COUNT(session, member, amount)                    \
    ((session)->statistics[PERIOD_RUN].counts.member += (amount), \
     (session)->statistics[PERIOD_INTERVAL].counts.member += (amount))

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

/* Whether a probe of this size is too large for the route, as far as that is known. */
bool session_exceeds_mtu(const struct session *session, size_t size);

/* Takes a datagram from the reflector's address. `interface_received` is NULL if that count is not used or
 * not known. */
void session_receive(struct session *session, const struct datagram *reply, const struct moment *moment,
                     const uint32_t *interface_received);

/* Takes a datagram from any other address or port. */
void session_receive_foreign(struct session *session, const struct datagram *datagram);

/* Begins or ends the keeping of PERIOD_INTERVAL. */
void session_keep_intervals(struct session *session, bool intervals);

/* Our own load is on the path until the monotonic time `until`. That also concerns the probes under way. */
void session_set_load(struct session *session, int64_t now, int64_t until);

/* The next replies come from another reflector. */
void session_change_reflector(struct session *session);

/* Whether --on-zero-ssid stop has ended it. */
bool session_is_stopped(const struct session *session);

#endif
