#include "crypto/hmac.h"

#include "base/exit_status.h"
#include "base/log.h"
#include "base/memory.h"

#include <openssl/core_names.h>
#include <openssl/crypto.h>
#include <openssl/evp.h>

struct hmac {
    EVP_MAC_CTX *context;
};

struct hmac *hmac_create(const uint8_t *key, size_t size)
{
    char digest[] = "SHA256";
    const OSSL_PARAM parameters[] = {OSSL_PARAM_construct_utf8_string(OSSL_MAC_PARAM_DIGEST, digest, 0),
                                     OSSL_PARAM_construct_end()};
    EVP_MAC *algorithm = EVP_MAC_fetch(NULL, "HMAC", NULL);
    EVP_MAC_CTX *context = algorithm ? EVP_MAC_CTX_new(algorithm) : NULL;
    EVP_MAC_free(algorithm);
    if (!context || !EVP_MAC_init(context, key, size, parameters)) {
        log_error("libcrypto refuses HMAC-SHA-256 with this key (check the providers in openssl.cnf)");
        exit(EXIT_LOCAL_ERROR);
    }
    struct hmac *hmac = memory_new(1, sizeof *hmac);
    hmac->context = context;
    return hmac;
}

void hmac_destroy(struct hmac *hmac)
{
    if (hmac)
        EVP_MAC_CTX_free(hmac->context);
    free(hmac);
}

static bool compute(struct hmac *hmac, struct bytes first, struct bytes second, uint8_t full[HMAC_SIZE])
{
    size_t size;
    return EVP_MAC_init(hmac->context, NULL, 0, NULL) &&
           EVP_MAC_update(hmac->context, first.data, first.size) &&
           (!second.size || EVP_MAC_update(hmac->context, second.data, second.size)) &&
           EVP_MAC_final(hmac->context, full, &size, HMAC_SIZE);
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
