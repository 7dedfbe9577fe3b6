/* The Server's side of one control connection (RFC 5357 section 3). Calls neither the kernel nor a clock. */
#ifndef REFLECTOR_TWAMP_DIALOGUE_H
#define REFLECTOR_TWAMP_DIALOGUE_H

#include "stamp-reflector/twamp/counters.h"
#include "twamp/channel.h"

/* Its owner sets the members up to the gap, zeroes the rest, and sends the greeting. */
struct dialogue {
    struct twamp_greeting greeting;
    struct aes_chain vector; /* drawn at random */
    int64_t started_at;      /* of the server; Unix time */

    enum { DIALOGUE_SETUP, DIALOGUE_PROOF, DIALOGUE_COMMANDS, DIALOGUE_TESTING, DIALOGUE_OVER } state;
    struct twamp_setup setup; /* from DIALOGUE_PROOF on, its mode is one that was offered */
    uint32_t sessions;        /* accepted since the last stop */
    size_t command_size;      /* of the one that is being gathered, once its first block has come */
    struct twamp_channel channel;
};

/* What the owner is to do, and then to send. */
struct turn {
    enum {
        TURN_NOTHING,
        TURN_PROVE,   /* derive the key of setup.user for dialogue_prove() */
        TURN_REQUEST, /* judge it for dialogue_accept() */
        TURN_START,
        TURN_STOP,
        TURN_END,
    } kind;
    struct twamp_request request;
    enum twamp_counter reason;   /* of the end */
    struct twamp_message answer; /* may be empty */
};

/* The most octets that it can take now; none in DIALOGUE_PROOF and at the end. */
size_t dialogue_wanted(const struct dialogue *dialogue);

struct turn dialogue_take(struct dialogue *dialogue, struct bytes piece);

/* An unknown user gets the answer of a wrong pass-phrase, after the same work. */
struct turn dialogue_prove(struct dialogue *dialogue, const struct twamp_derivation *derived, bool is_known);

struct twamp_message dialogue_accept(struct dialogue *dialogue, const struct twamp_acceptance *acceptance);

/* Whether a message has begun, and is not whole yet. */
static inline bool dialogue_is_gathering(const struct dialogue *dialogue)
{
    return dialogue->channel.inbox.size;
}

#endif
