/*
 * The sessions that TWAMP-Control has started, as one worker knows them, and which of them a probe belongs
 * to. Calls neither the kernel nor a clock.
 *
 * A probe must come from the control client's address. Its port may have been translated, so a session that
 * has not heard the port which its request stated takes that of its first probe, and follows a change.
 */
#ifndef REFLECTOR_REFLECT_MANAGED_H
#define REFLECTOR_REFLECT_MANAGED_H

#include "stamp-reflector/reflect/session.h"
#include "twamp/guard.h"

struct managed_terms {
    struct address client; /* of the control connection, with the Sender Port of the request */
    struct address local;  /* of the control connection, with the session's UDP port */
    int vrf;
    uint8_t dscp;
    uint32_t size; /* of its probes, by the request; others are answered too */
    int64_t rate;  /* bit/s of UDP payload */
};

/* What a session has heard, which its copies in all workers share. Starts as zeros. */
struct managed_heard {
    atomic_uint port, former; /* the client's latest, and the one before; 0: none */
    atomic_uint top, look;    /* the highest number from that port; the size and DSCP of the latest probe */
    atomic_uint replies;      /* with the one to that probe */
};

/* Its owner sets the members up to the gap, and keeps it in place while a table has it. */
struct managed {
    struct managed_terms terms;
    struct twamp_guard guard;
    struct managed_heard *heard;
    bool is_stopped; /* it answers only the probes that were under way */

    struct managed *next;
    bool
        has_twin; /* it began beside another of its client on its port, so each may have the other's probes */
    struct session session;
    int64_t paid_until;
};

enum { MANAGED_BUCKETS = 256 };

/* Starts as zeros, but for the secret. */
struct managed_table {
    struct siphash_key secret;
    size_t count;
    struct managed *buckets[MANAGED_BUCKETS];
};

/* A session as it is before its first probe. */
struct session managed_fresh_session(const struct managed_terms *terms, int64_t now);

void managed_add(struct managed_table *table, struct managed *managed, int64_t now);
void managed_remove(struct managed_table *table, struct managed *managed);

struct managed_match {
    struct managed *managed; /* or NULL */
    bool by_guess;           /* it is in open or mixed mode, and the probe's port is new to it */
    bool is_unauthentic;     /* with no session: the probe came from the port of one, but has not its keys */
};

/* Changes nothing. */
struct managed_match managed_find(const struct managed_table *table, const struct datagram *request);

/* Pays for a probe of this size, unless the session is over its rate. A second's worth may come at once. */
bool managed_pay(struct managed *managed, size_t size, int64_t now);

/* Makes the probe, which has this number, its session's. Replies then go to where it came from. */
void managed_follow(struct managed *managed, const struct datagram *request, uint32_t sequence, int64_t now);

#endif
