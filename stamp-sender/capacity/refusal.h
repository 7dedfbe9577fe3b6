/* Why a handshake failed: as a value, and in words that say what to do. */
#ifndef SENDER_CAPACITY_REFUSAL_H
#define SENDER_CAPACITY_REFUSAL_H

#include "stamp-sender/capacity/handshake_plan.h"
#include "stamp-sender/plan/target_options.h"

struct handshake_failure {
    enum handshake_failure_kind {
        FAILURE_NONE,      /* it is done, under way, or was interrupted */
        FAILURE_LOCAL,     /* the request never left this host */
        FAILURE_NO_ANSWER, /* silence or an ICMP error, at the control ports or at a test port */
        FAILURE_UNPROVEN,  /* no setup response was authentic; the code is SETUP_BAD_DIGEST or SETUP_BAD_TIME
                            */
        FAILURE_SETUP_REFUSED,
        FAILURE_ACTIVATION_REFUSED,
        FAILURE_UNUSABLE, /* the server accepted the test with parameters that cannot be used */
    } kind;
    unsigned code; /* of a refusal, as it came: it need not be one that is known here */
};

/* Each IP version may have a cause of its own. */
enum { REFUSAL_CAUSES = 2 };

/* A request that this host did not send. */
struct unsent {
    struct address to;
    int cause; /* an errno value; 0: none */
};

/* What was seen short of an answer, from which the cause of a silence can be guessed. */
struct refusal_hints {
    struct address first_asked,
        last_asked;          /* of the doors that were given up after their requests had left */
    bool silence;            /* some door neither answered nor bounced */
    bool clocks_differ;      /* a response was signed with the right key, but at a time too far from ours */
    unsigned unproven_code;  /* of a response that could not be authenticated; 0 if there was none */
    struct bounce bounce;    /* the latest ICMP error */
    struct address stranger; /* a setup response came from here, where no request had gone */
    struct address babbler;  /* a door that answered with something else */
    struct unsent unsent[REFUSAL_CAUSES]; /* the first for each cause */
};

void refusal_note_unsent(struct refusal_hints *hints, struct unsent unsent);

static inline bool refusal_asked_any(const struct refusal_hints *hints)
{
    return hints->first_asked.family != AF_UNSPEC;
}

/* What the hints amount to once no door has answered. */
struct handshake_failure refusal_failure_of(const struct refusal_hints *hints);

void refusal_of_setup(struct error *error, const struct handshake_plan *plan, const struct door *door,
                      const struct setup_pdu *response);
void refusal_of_activation(struct error *error, const struct handshake_plan *plan, const struct door *door);

/* No door has answered. It names what this host did not send, and then the doors that were asked. */
void refusal_by_silence(struct error *error, const struct handshake_plan *plan,
                        const struct refusal_hints *hints);

/* Adds to that what was tried and what to try next, if nothing at all was proven of a server. */
void refusal_add_advice(struct error *error, const struct refusal_hints *hints,
                        const struct target_options *options);

/* The activation has had no answer. `asked` tells whether it left this host. */
void refusal_by_test_port(struct error *error, const struct address *test_address, bool asked,
                          const struct refusal_hints *hints);

#endif
