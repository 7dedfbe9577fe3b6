#include "twamp/keys.h"

#include "base/exit_status.h"
#include "base/log.h"

#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <stdlib.h>

static const char refusal[] = "libcrypto refuses the AES-128, HMAC-SHA-1 or PBKDF2 of TWAMP's keyed modes "
                              "(check the providers in openssl.cnf)";

static void require(bool works)
{
    if (works)
        return;
    log_error("%s", refusal);
    exit(EXIT_LOCAL_ERROR);
}

static bool derive(const struct key *pass_phrase, const struct twamp_greeting *greeting,
                   uint8_t token_key[AES_BLOCK])
{
    return PKCS5_PBKDF2_HMAC_SHA1((const char *)pass_phrase->octets, (int)pass_phrase->size, greeting->salt,
                                  sizeof greeting->salt, (int)greeting->count, AES_BLOCK, token_key);
}

static struct twamp_ciphers try_ciphers(const struct twamp_keys *keys)
{
    return (struct twamp_ciphers){aes_try(keys->aes), hmac_try_sha1(keys->hmac, sizeof keys->hmac)};
}

bool twamp_keys_check(const struct key *pass_phrase, struct error *error)
{
    uint8_t token_key[AES_BLOCK];
    struct twamp_ciphers ciphers = try_ciphers(&(struct twamp_keys){0});
    const bool works =
        ciphers.aes && ciphers.hmac && derive(pass_phrase, &(struct twamp_greeting){.count = 1}, token_key);
    twamp_ciphers_free(&ciphers);
    OPENSSL_cleanse(token_key, sizeof token_key);
    return works || error_set(error, "%s", refusal);
}

void twamp_keys_derive(void *derivation)
{
    struct twamp_derivation *own = derivation;
    require(derive(&own->pass_phrase, &own->greeting, own->token_key));
}

static struct aes *create_aes(const uint8_t key[AES_BLOCK])
{
    struct aes *aes = aes_try(key);
    require(aes != NULL);
    return aes;
}

/* A Token is the Challenge and then the two keys. */
_Static_assert(AES_BLOCK + sizeof(struct twamp_keys) == TWAMP_TOKEN_SIZE, "the keys have no padding");

void twamp_keys_write_token(const struct twamp_derivation *derived, const struct twamp_keys *keys,
                            uint8_t token[TWAMP_TOKEN_SIZE])
{
    struct aes *aes = create_aes(derived->token_key);
    memcpy(token, derived->greeting.challenge, AES_BLOCK);
    memcpy(token + AES_BLOCK, keys, sizeof *keys);
    aes_encrypt(aes, &(struct aes_chain){0}, (struct bytes){token, TWAMP_TOKEN_SIZE});
    aes_destroy(aes);
}

bool twamp_keys_read_token(const struct twamp_derivation *derived, const uint8_t token[TWAMP_TOKEN_SIZE],
                           struct twamp_keys *keys)
{
    uint8_t plain[TWAMP_TOKEN_SIZE];
    struct aes *aes = create_aes(derived->token_key);
    memcpy(plain, token, sizeof plain);
    aes_decrypt(aes, &(struct aes_chain){0}, BYTES_OF(plain));
    aes_destroy(aes);
    const bool holds = CRYPTO_memcmp(plain, derived->greeting.challenge, AES_BLOCK) == 0;
    memcpy(keys, plain + AES_BLOCK, sizeof *keys);
    OPENSSL_cleanse(plain, sizeof plain);
    return holds;
}

struct twamp_keys twamp_keys_of_session(const struct twamp_keys *connection, const struct twamp_sid *sid)
{
    struct twamp_keys keys = *connection;
    struct aes *aes = create_aes(sid->octets);
    aes_encrypt(aes, &(struct aes_chain){0}, BYTES_OF(keys.aes));
    aes_encrypt(aes, &(struct aes_chain){0}, BYTES_OF(keys.hmac));
    aes_destroy(aes);
    return keys;
}

struct twamp_ciphers twamp_ciphers_create(const struct twamp_keys *keys)
{
    const struct twamp_ciphers ciphers = try_ciphers(keys);
    require(ciphers.aes && ciphers.hmac);
    return ciphers;
}

void twamp_ciphers_free(struct twamp_ciphers *ciphers)
{
    aes_destroy(ciphers->aes);
    hmac_destroy(ciphers->hmac);
    *ciphers = (struct twamp_ciphers){0};
}
