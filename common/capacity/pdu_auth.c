#include "capacity/pdu_auth.h"

#include "base/nanos.h"

/* From the mode on: mode, time, digest, key ID, a reserved octet, checksum. An early setup ends at the
 * digest. */
enum { TIME_AT = 1, DIGEST_AT = 5, KEY_ID_AT = 37, CHECKSUM_AT = 39, TRAILER_SIZE = 41 };

static struct bytes trailer_of(struct bytes pdu)
{
    const bool early = bytes_get16(pdu, 0) == PDU_SETUP && pdu.size == pdu_size(PDU_SETUP, 8);
    return bytes_from(pdu, pdu.size - (early ? KEY_ID_AT : TRAILER_SIZE));
}

struct bytes pdu_auth_digest(struct bytes pdu)
{
    return bytes_slice(trailer_of(pdu), DIGEST_AT, HMAC_SIZE);
}

/* NIST SP 800-108 in counter mode: the client's key is block 1 of 512 bits, the server's block 2. */
struct pdu_auth pdu_auth_derive(const struct key *key, const struct setup_pdu *request, bool server)
{
    struct pdu_auth auth = {.mode = (uint8_t)request->auth_mode, .key_id = (uint8_t)request->key_id};
    uint8_t label[] = "\0\0\0\0UDPSTP";
    struct words time = text_words("%u", request->auth_time);
    const struct bytes context = {(uint8_t *)time.text, strlen(time.text) + 4};
    bytes_put(context, context.size - 4, 4, 512);

    struct hmac *hmac = hmac_create(key->octets, key->size);
    label[3] = server ? 2 : 1;
    hmac_sign(hmac, BYTES_OF(label), context, BYTES_OF(auth.own_key));
    label[3] = server ? 1 : 2;
    hmac_sign(hmac, BYTES_OF(label), context, BYTES_OF(auth.peer_key));
    hmac_destroy(hmac);
    return auth;
}

static void sign(const uint8_t *key, size_t key_size, struct bytes pdu)
{
    struct hmac *hmac = hmac_create(key, key_size);
    bytes_clear(pdu_auth_digest(pdu));
    hmac_sign(hmac, pdu, (struct bytes){0}, pdu_auth_digest(pdu));
    hmac_destroy(hmac);
}

static enum pdu_verdict check(const uint8_t *key, size_t key_size, struct bytes pdu, int64_t unix_time,
                              uint32_t window)
{
    uint8_t room[PDU_MAX_SIZE] = {0};
    const struct bytes blank = bytes_slice(BYTES_OF(room), 0, pdu.size);
    bytes_read(pdu, 0, room, blank.size);
    bytes_clear(pdu_auth_digest(blank));
    bytes_put(trailer_of(blank), CHECKSUM_AT, 2, 0);

    struct hmac *hmac = hmac_create(key, key_size);
    const bool holds = hmac_verify(hmac, blank, (struct bytes){0}, pdu_auth_digest(pdu));
    hmac_destroy(hmac);
    if (!holds)
        return PDU_BAD_DIGEST;
    const uint32_t ahead = bytes_get32(trailer_of(pdu), TIME_AT) - (uint32_t)(unix_time / NANOS_S);
    return ahead + window <= 2 * window ? PDU_AUTHENTIC : PDU_BAD_TIME;
}

static bool covers(const struct pdu_auth *auth, struct bytes pdu)
{
    return auth->mode >= (bytes_get16(pdu, 0) == PDU_STATUS ? PDU_AUTH_STATUS_TOO : PDU_AUTH_CONTROL);
}

void pdu_auth_sign(const struct pdu_auth *auth, struct bytes pdu, int64_t unix_time)
{
    const struct bytes trailer = trailer_of(pdu);
    if (auth->mode != PDU_AUTH_NONE)
        bytes_put(trailer, 0, 1, auth->mode);
    if (!covers(auth, pdu))
        return;
    bytes_put(trailer, TIME_AT, 4, (uint64_t)(unix_time / NANOS_S));
    bytes_put(trailer, KEY_ID_AT, 1, auth->key_id);
    sign(auth->own_key, sizeof auth->own_key, pdu);
}

enum pdu_verdict pdu_auth_check(const struct pdu_auth *auth, struct bytes pdu, int64_t unix_time)
{
    return covers(auth, pdu) ? check(auth->peer_key, sizeof auth->peer_key, pdu, unix_time, PDU_AUTH_WINDOW)
                             : PDU_AUTHENTIC;
}

void pdu_auth_sign_old(const struct key *key, struct bytes request)
{
    sign(key->octets, key->size, request);
}

enum pdu_verdict pdu_auth_check_old(const struct key *key, struct bytes request, int64_t unix_time)
{
    return check(key->octets, key->size, request, unix_time, PDU_AUTH_OLD_WINDOW);
}
