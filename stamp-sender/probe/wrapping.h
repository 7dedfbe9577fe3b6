/*
 * Turns a lane's packets into those of its present TWAMP session, and back. Each such session counts from 0,
 * while the lane's numbers go on. Both numbers of a reply are moved alike, so that a reflector which only
 * copies ours is still known for one.
 */
#ifndef SENDER_PROBE_WRAPPING_H
#define SENDER_PROBE_WRAPPING_H

#include "twamp/guard.h"

struct wrapping {
    struct twamp_guard guard; /* it has no mode in a plain run, and until the first session */
    uint32_t first;           /* the lane's number for the session's 0 */
};

void wrapping_apply(const struct wrapping *wrapping, struct bytes probe);

/* False if the reply fails authentication. */
bool wrapping_remove(const struct wrapping *wrapping, struct bytes reply);

/* The same for the first four octets of a probe, as ICMP quotes them. False if they are encrypted. */
bool wrapping_read_quote(const struct wrapping *wrapping, uint32_t *quote);

/* Whether a plain reflector has answered where a guarded reply is due. Ask before the reply is unwrapped. */
bool wrapping_is_bypassed(const struct wrapping *wrapping, struct bytes reply);

#endif
