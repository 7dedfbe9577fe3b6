/*
 * What TWAMP's modes do to the test packets of one session (RFC 5357 sections 4.1.2 and 4.2.1). In plain text
 * these have the fields of stamp/packet.h: those of its authenticated mode if the mode guards them.
 */
#ifndef TWAMP_GUARD_H
#define TWAMP_GUARD_H

#include "twamp/keys.h"

enum twamp_packet { TWAMP_PROBE, TWAMP_REPLY };

enum { TWAMP_GUARDED_PROBE_SIZE = 48 };

struct twamp_guard {
    enum twamp_mode mode;
    struct twamp_ciphers ciphers; /* zeros in open and mixed mode */
};

/* Whether the test packets are signed, and so have the longer layout, in any of these modes. */
static inline bool twamp_guards_packets(unsigned modes)
{
    return modes & (TWAMP_AUTHENTICATED | TWAMP_ENCRYPTED);
}

/* The size without padding; for several modes, the largest. */
size_t twamp_packet_size(unsigned modes, enum twamp_packet kind);

/* `connection` are the keys of the control connection. */
struct twamp_guard twamp_guard_create(enum twamp_mode mode, const struct twamp_keys *connection,
                                      const struct twamp_sid *sid);
void twamp_guard_free(struct twamp_guard *guard);

/* Signs and encrypts in place. In open and mixed mode it does nothing. */
void twamp_guard_seal(const struct twamp_guard *guard, struct bytes packet, enum twamp_packet kind);

/* The reverse. If the packet is not this session's, it returns false and leaves it as it was. */
bool twamp_guard_open(const struct twamp_guard *guard, struct bytes packet, enum twamp_packet kind);

#endif
