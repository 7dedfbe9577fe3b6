#include "crypto/hmac.h"

#include "base/exit_status.h"
#include "base/log.h"
#include "base/memory.h"

#include <openssl/core_names.h>
#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <stdatomic.h>

enum { SHORTEST_DIGEST = 20 /* SHA-1 */ };

struct hmac {
    EVP_MAC_CTX *context;
    bool needs_key; /* with each message: before 3.0.3, OpenSSL only pretends to restart without it */
    size_t key_size;
    uint8_t key[];
};

static const char refusal[] =
    "libcrypto refuses HMAC-SHA-256 with this key (check the providers in openssl.cnf)";

static bool compute(struct hmac *hmac, struct bytes first, struct bytes second, uint8_t full[HMAC_SIZE])
{
    size_t size;
    return EVP_MAC_init(hmac->context, hmac->needs_key ? hmac->key : NULL,
                        hmac->needs_key ? hmac->key_size : 0, NULL) &&
           EVP_MAC_update(hmac->context, first.data, first.size) &&
           (!second.size || EVP_MAC_update(hmac->context, second.data, second.size)) &&
           EVP_MAC_final(hmac->context, full, &size, HMAC_SIZE);
}

/*
 * Setting the key costs as much as a probe's HMAC, so it is left out if the same message then gives the same.
 * That depends on the library alone, and capacity tests make an instance for each message, so it is tried
 * once.
 */
static bool try_out(struct hmac *hmac)
{
    enum { UNTRIED, RESTARTS, NEEDS_KEY };
    static atomic_int library = UNTRIED;
    if (library == UNTRIED) {
        uint8_t message[1] = {0};
        uint8_t keyed[HMAC_SIZE];
        const struct bytes start = {keyed, SHORTEST_DIGEST};
        hmac->needs_key = true;
        if (!compute(hmac, BYTES_OF(message), (struct bytes){0}, keyed))
            return false;
        hmac->needs_key = false;
        library = hmac_verify(hmac, BYTES_OF(message), (struct bytes){0}, start) ? RESTARTS : NEEDS_KEY;
    }
    hmac->needs_key = library == NEEDS_KEY;
    return true;
}

/* NULL if libcrypto refuses. */
static struct hmac *attempt(struct words digest, const uint8_t *key, size_t size)
{
    const OSSL_PARAM parameters[] = {OSSL_PARAM_construct_utf8_string(OSSL_MAC_PARAM_DIGEST, digest.text, 0),
                                     OSSL_PARAM_construct_end()};
    struct hmac *hmac = memory_new(1, sizeof *hmac + size);
    EVP_MAC *algorithm = EVP_MAC_fetch(NULL, "HMAC", NULL);
    hmac->context = algorithm ? EVP_MAC_CTX_new(algorithm) : NULL;
    hmac->key_size = size;
    memcpy(hmac->key, key, size);
    EVP_MAC_free(algorithm);
    if (hmac->context && EVP_MAC_init(hmac->context, key, size, parameters) && try_out(hmac))
        return hmac;
    hmac_destroy(hmac);
    return NULL;
}

bool hmac_takes_key(const uint8_t *key, size_t size, struct error *error)
{
    struct hmac *hmac = attempt((struct words){"SHA256"}, key, size);
    if (!hmac)
        return error_set(error, "%s", refusal);
    hmac_destroy(hmac);
    return true;
}

struct hmac *hmac_create(const uint8_t *key, size_t size)
{
    struct hmac *hmac = attempt((struct words){"SHA256"}, key, size);
    if (!hmac) {
        log_error("%s", refusal);
        exit(EXIT_LOCAL_ERROR);
    }
    return hmac;
}

struct hmac *hmac_try_sha1(const uint8_t *key, size_t size)
{
    return attempt((struct words){"SHA1"}, key, size);
}

void hmac_destroy(struct hmac *hmac)
{
    if (!hmac)
        return;
    EVP_MAC_CTX_free(hmac->context);
    OPENSSL_cleanse(hmac->key, hmac->key_size);
    free(hmac);
}

void hmac_sign(struct hmac *hmac, struct bytes first, struct bytes second, struct bytes digest)
{
    uint8_t full[HMAC_SIZE];
    if (compute(hmac, first, second, full))
        bytes_write(digest, 0, full, MIN(digest.size, sizeof full));
    else
        bytes_clear(digest);
}

bool hmac_verify(struct hmac *hmac, struct bytes first, struct bytes second, struct bytes digest)
{
    uint8_t full[HMAC_SIZE];
    return digest.size > 0 && digest.size <= sizeof full && compute(hmac, first, second, full) &&
           CRYPTO_memcmp(full, digest.data, digest.size) == 0;
}
