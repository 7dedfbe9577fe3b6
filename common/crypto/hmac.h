/* HMAC-SHA-256, or for TWAMP HMAC-SHA-1, under one key. An instance belongs to one thread at a time. */
#ifndef CRYPTO_HMAC_H
#define CRYPTO_HMAC_H

#include "base/bytes.h"
#include "base/error.h"

enum { HMAC_SIZE = 32 };

struct hmac;

/* Whether libcrypto, as it is configured, has HMAC-SHA-256 and takes this key. */
bool hmac_takes_key(const uint8_t *key, size_t size, struct error *error);

/* Exits with a message if it does not. */
struct hmac *hmac_create(const uint8_t *key, size_t size);

/* NULL if libcrypto refuses. Its digests have up to 20 octets. */
struct hmac *hmac_try_sha1(const uint8_t *key, size_t size);

/* Wipes the key. Takes NULL. */
void hmac_destroy(struct hmac *hmac);

/* Fills `digest`, which has up to HMAC_SIZE octets, with the start of the HMAC over `first` and then
 * `second`. */
void hmac_sign(struct hmac *hmac, struct bytes first, struct bytes second, struct bytes digest);

/* Compares in constant time. An empty digest never holds. */
bool hmac_verify(struct hmac *hmac, struct bytes first, struct bytes second, struct bytes digest);

#endif
