/* Why a handshake failed, in words that say what to do. */
#ifndef SENDER_CAPACITY_REFUSAL_H
#define SENDER_CAPACITY_REFUSAL_H

#include "stamp-sender/capacity/handshake_plan.h"

/* What was seen short of an answer, from which the cause of a silence can be guessed. */
struct refusal_hints {
    bool silence;           /* some door neither answered nor bounced */
    bool clocks_differ;     /* a response was signed with the right key, but at a time too far from ours */
    unsigned unproven_code; /* of a response that could not be authenticated; 0 if there was none */
    struct words bounce;    /* the latest ICMP error or failure to send */
};

void refusal_of_setup(struct error *error, const struct handshake_plan *plan, const struct door *door,
                      const struct setup_pdu *response);
void refusal_of_activation(struct error *error, const struct handshake_plan *plan, const struct door *door);
void refusal_by_silence(struct error *error, const struct handshake_plan *plan,
                        const struct refusal_hints *hints);
void refusal_by_test_port(struct error *error, const struct address *test_address,
                          const struct refusal_hints *hints);

#endif
