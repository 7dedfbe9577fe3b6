/* The other end of a TWAMP connection, which knows the keys, so that a fuzzer gets past the HMACs. */
#ifndef TESTS_FUZZ_TWAMP_PEER_H
#define TESTS_FUZZ_TWAMP_PEER_H

#include "tests/fuzz/fuzz_input.h"

#include "twamp/channel.h"

static const struct twamp_keys fuzz_keys = {{1}, {2}};

/* Zeros, but for the octets that the input sets: a number of pairs of a place and a value. */
static inline struct twamp_message fuzz_message(struct fuzz_input *input, size_t size)
{
    struct twamp_message message = {.size = size};
    for (unsigned pairs = fuzz_octet(input) % 16; pairs; pairs--) {
        const size_t place = fuzz_octet(input) % size;
        message.octets[place] = fuzz_octet(input);
    }
    return message;
}

/* Now and then it spoils an octet. Returns whether it has. */
static inline bool fuzz_spoil(struct fuzz_input *input, struct twamp_message *message)
{
    const bool spoils = fuzz_octet(input) == UINT8_MAX;
    if (spoils)
        message->octets[fuzz_octet(input) % message->size] ^= 1;
    return spoils;
}

/* The next piece of a message, of at most `wanted` octets. */
static inline struct bytes fuzz_piece(struct fuzz_input *input, struct bytes *rest, size_t wanted)
{
    const size_t size = wanted - fuzz_octet(input) % wanted;
    const struct bytes piece = bytes_slice(*rest, 0, size);
    *rest = bytes_from(*rest, size);
    return piece;
}

#endif
