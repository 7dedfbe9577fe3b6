#include "twamp/guard.h"

#include "stamp/packet.h"

enum { PLAIN_REPLY_SIZE = 41 };

size_t twamp_packet_size(unsigned modes, enum twamp_packet kind)
{
    if (twamp_guards_packets(modes))
        return kind == TWAMP_PROBE ? TWAMP_GUARDED_PROBE_SIZE : PACKET_AUTH_SIZE;
    return kind == TWAMP_PROBE ? PACKET_SHORTEST_REQUEST : PLAIN_REPLY_SIZE;
}

struct twamp_guard twamp_guard_create(enum twamp_mode mode, const struct twamp_keys *connection,
                                      const struct twamp_sid *sid)
{
    struct twamp_guard guard = {.mode = mode};
    if (twamp_guards_packets(mode)) {
        struct twamp_keys keys = twamp_keys_of_session(connection, sid);
        guard.ciphers = twamp_ciphers_create(&keys);
        explicit_bzero(&keys, sizeof keys);
    }
    return guard;
}

void twamp_guard_free(struct twamp_guard *guard)
{
    twamp_ciphers_free(&guard->ciphers);
}

static struct bytes hmac_of(const struct twamp_guard *guard, struct bytes packet, enum twamp_packet kind)
{
    return bytes_slice(packet, twamp_packet_size(guard->mode, kind) - TWAMP_HMAC_SIZE, TWAMP_HMAC_SIZE);
}

/* Authenticated mode covers the block with the packet's own number, and encrypted mode all up to the HMAC. */
static size_t covered_size(const struct twamp_guard *guard, enum twamp_packet kind)
{
    return guard->mode == TWAMP_ENCRYPTED ? twamp_packet_size(guard->mode, kind) - TWAMP_HMAC_SIZE
                                          : AES_BLOCK;
}

void twamp_guard_seal(const struct twamp_guard *guard, struct bytes packet, enum twamp_packet kind)
{
    if (!guard->ciphers.aes)
        return;
    const struct bytes covered = bytes_slice(packet, 0, covered_size(guard, kind));
    hmac_sign(guard->ciphers.hmac, covered, (struct bytes){0}, hmac_of(guard, packet, kind));
    aes_encrypt(guard->ciphers.aes, &(struct aes_chain){0}, covered);
}

bool twamp_guard_open(const struct twamp_guard *guard, struct bytes packet, enum twamp_packet kind)
{
    if (!guard->ciphers.aes)
        return true;
    if (packet.size < twamp_packet_size(guard->mode, kind))
        return false;
    uint8_t copy[PACKET_AUTH_SIZE];
    const struct bytes plain = {copy, covered_size(guard, kind)};
    bytes_read(packet, 0, plain.data, plain.size);
    aes_decrypt(guard->ciphers.aes, &(struct aes_chain){0}, plain);
    if (!hmac_verify(guard->ciphers.hmac, plain, (struct bytes){0}, hmac_of(guard, packet, kind)))
        return false;
    bytes_write(packet, 0, plain.data, plain.size);
    return true;
}
