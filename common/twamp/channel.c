#include "twamp/channel.h"

void twamp_channel_secure(struct twamp_channel *channel, const struct twamp_keys *keys, struct aes_chain in,
                          struct aes_chain out)
{
    channel->keys = *keys;
    channel->ciphers = twamp_ciphers_create(keys);
    channel->in.chain = in;
    channel->out.chain = out;
}

void twamp_channel_free(struct twamp_channel *channel)
{
    twamp_ciphers_free(&channel->ciphers);
    explicit_bzero(channel, sizeof *channel);
}

bool twamp_channel_gather(struct twamp_channel *channel, struct bytes piece, size_t size)
{
    struct twamp_message *inbox = &channel->inbox;
    const size_t taken = MIN(piece.size, size - inbox->size);
    if (taken)
        bytes_write(BYTES_OF(inbox->octets), inbox->size, piece.data, taken);
    inbox->size += taken;
    return inbox->size == size;
}

struct bytes twamp_channel_peek(struct twamp_channel *channel)
{
    const struct bytes blocks = {channel->inbox.octets, channel->inbox.size / AES_BLOCK * AES_BLOCK};
    if (channel->ciphers.aes && blocks.size > channel->decrypted)
        aes_decrypt(channel->ciphers.aes, &channel->in.chain, bytes_from(blocks, channel->decrypted));
    channel->decrypted = blocks.size;
    return blocks;
}

struct bytes twamp_channel_take(struct twamp_channel *channel)
{
    const struct bytes message = twamp_message_bytes(&channel->inbox);
    channel->inbox.size = channel->decrypted = 0;
    return message;
}

static struct bytes take_uncovered(struct twamp_stream *stream)
{
    const struct bytes uncovered = {stream->uncovered, stream->uncovered_size};
    stream->uncovered_size = 0;
    return uncovered;
}

struct bytes twamp_channel_open(struct twamp_channel *channel)
{
    twamp_channel_peek(channel);
    const struct bytes message = twamp_channel_take(channel);
    const size_t covered = message.size - TWAMP_HMAC_SIZE;
    const bool holds =
        !channel->ciphers.hmac || hmac_verify(channel->ciphers.hmac, take_uncovered(&channel->in),
                                              bytes_slice(message, 0, covered), bytes_from(message, covered));
    return holds ? message : (struct bytes){0};
}

struct twamp_message twamp_channel_seal(struct twamp_channel *channel, struct twamp_message message)
{
    const struct bytes whole = twamp_message_bytes(&message);
    const size_t covered = whole.size - TWAMP_HMAC_SIZE;
    if (channel->ciphers.aes) {
        hmac_sign(channel->ciphers.hmac, take_uncovered(&channel->out), bytes_slice(whole, 0, covered),
                  bytes_from(whole, covered));
        aes_encrypt(channel->ciphers.aes, &channel->out.chain, whole);
    }
    return message;
}

static void keep_uncovered(struct twamp_stream *stream, struct bytes message)
{
    bytes_read(message, TWAMP_SERVER_START_CLEAR, stream->uncovered, sizeof stream->uncovered);
    stream->uncovered_size = sizeof stream->uncovered;
}

void twamp_channel_seal_start(struct twamp_channel *channel, struct bytes message)
{
    keep_uncovered(&channel->out, message);
    aes_encrypt(channel->ciphers.aes, &channel->out.chain, bytes_from(message, TWAMP_SERVER_START_CLEAR));
}

void twamp_channel_open_start(struct twamp_channel *channel, struct bytes message)
{
    aes_decrypt(channel->ciphers.aes, &channel->in.chain, bytes_from(message, TWAMP_SERVER_START_CLEAR));
    keep_uncovered(&channel->in, message);
}
