/*
 * One end of a control connection's two streams: it gathers messages from pieces, and in the keyed modes
 * encrypts and signs them (RFC 4656 sections 3.1 and 3.2). Calls neither the kernel nor a clock.
 *
 * Each direction is one CBC stream for the life of the connection. An HMAC covers the plain text since the
 * one before it, so the server's first also covers the end of Server-Start, which has none of its own.
 */
#ifndef TWAMP_CHANNEL_H
#define TWAMP_CHANNEL_H

#include "twamp/keys.h"

struct twamp_stream {
    struct aes_chain chain;
    size_t uncovered_size;
    uint8_t uncovered[AES_BLOCK]; /* what the next HMAC covers before its own message */
};

/* Starts as zeros, and so in clear. */
struct twamp_channel {
    struct twamp_keys keys;
    struct twamp_ciphers ciphers;
    struct twamp_stream in, out;
    struct twamp_message inbox; /* as much of the next message as has come */
    size_t decrypted;           /* of that */
};

/* From now on the streams are keyed, and start from these vectors. */
void twamp_channel_secure(struct twamp_channel *channel, const struct twamp_keys *keys, struct aes_chain in,
                          struct aes_chain out);

/* Wipes the keys. */
void twamp_channel_free(struct twamp_channel *channel);

/* Adds a piece of a message of `size` octets, and tells whether that is whole now. */
bool twamp_channel_gather(struct twamp_channel *channel, struct bytes piece, size_t size);

/* The whole blocks that have come, decrypted. Nothing vouches for them yet. */
struct bytes twamp_channel_peek(struct twamp_channel *channel);

/* Takes the whole message out, as it came. It is valid until the next piece. */
struct bytes twamp_channel_take(struct twamp_channel *channel);

/* The same for one that ends in an HMAC, decrypted. It is empty if the HMAC is wrong. */
struct bytes twamp_channel_open(struct twamp_channel *channel);

/* Signs and encrypts a message that ends in an HMAC. */
struct twamp_message twamp_channel_seal(struct twamp_channel *channel, struct twamp_message message);

/* For Server-Start, of which only the end belongs to the stream. */
void twamp_channel_seal_start(struct twamp_channel *channel, struct bytes message);
void twamp_channel_open_start(struct twamp_channel *channel, struct bytes message);

#endif
