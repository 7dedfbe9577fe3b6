/* AES-128 in CBC mode without padding, under one key. An instance belongs to one thread at a time. */
#ifndef CRYPTO_AES_H
#define CRYPTO_AES_H

#include "base/bytes.h"

enum { AES_BLOCK = 16 };

/* The vector that a message starts from. It ends as the last cipher block, from which the next may go on. */
struct aes_chain {
    uint8_t octets[AES_BLOCK];
};

struct aes;

/* NULL if libcrypto refuses. */
struct aes *aes_try(const uint8_t key[AES_BLOCK]);

/* Wipes the key. Takes NULL. */
void aes_destroy(struct aes *aes);

/* Both work in place, on whole blocks. Should libcrypto fail, the blocks become zeros. */
void aes_encrypt(struct aes *aes, struct aes_chain *chain, struct bytes blocks);
void aes_decrypt(struct aes *aes, struct aes_chain *chain, struct bytes blocks);

#endif
