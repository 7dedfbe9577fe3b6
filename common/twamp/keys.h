/* TWAMP's keys: from a pass-phrase to the Token, and from a connection's to a test session's. */
#ifndef TWAMP_KEYS_H
#define TWAMP_KEYS_H

#include "crypto/hmac.h"
#include "crypto/key.h"
#include "twamp/message.h"

/* Every HMAC is cut to this size. */
enum { TWAMP_HMAC_SIZE = 16 };

/* Of a connection, or of one test session. The client draws those of a connection at random. */
struct twamp_keys {
    uint8_t aes[AES_BLOCK];
    uint8_t hmac[2 * AES_BLOCK];
};

/* The same, ready for use by one thread. Zeros: there are none. */
struct twamp_ciphers {
    struct aes *aes;
    struct hmac *hmac;
};

/* The key of the Token, from what it is made of. */
struct twamp_derivation {
    struct key pass_phrase;
    struct twamp_greeting greeting;
    uint8_t token_key[AES_BLOCK];
};

/* Whether libcrypto, as it is configured, has all that is needed. The other functions exit if it has not. */
bool twamp_keys_check(const struct key *pass_phrase, struct error *error);

/* Takes a struct twamp_derivation, and sets its last member. That takes milliseconds: see errands.h. */
void twamp_keys_derive(void *derivation);

void twamp_keys_write_token(const struct twamp_derivation *derived, const struct twamp_keys *keys,
                            uint8_t token[TWAMP_TOKEN_SIZE]);

/* False if the Token does not hold the greeting's Challenge, and so was made with another pass-phrase. */
bool twamp_keys_read_token(const struct twamp_derivation *derived, const uint8_t token[TWAMP_TOKEN_SIZE],
                           struct twamp_keys *keys);

struct twamp_keys twamp_keys_of_session(const struct twamp_keys *connection, const struct twamp_sid *sid);

struct twamp_ciphers twamp_ciphers_create(const struct twamp_keys *keys);

/* Leaves zeros, and takes them too. */
void twamp_ciphers_free(struct twamp_ciphers *ciphers);

#endif
