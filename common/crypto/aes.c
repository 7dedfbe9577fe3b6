#include "crypto/aes.h"

#include "base/memory.h"

#include <openssl/evp.h>

enum { DECRYPTING, ENCRYPTING, WAYS };

struct aes {
    EVP_CIPHER_CTX *contexts[WAYS];
};

struct aes *aes_try(const uint8_t key[AES_BLOCK])
{
    struct aes *aes = memory_new(1, sizeof *aes);
    for (int way = 0; way < WAYS; way++) {
        EVP_CIPHER_CTX *context = aes->contexts[way] = EVP_CIPHER_CTX_new();
        if (!context || !EVP_CipherInit_ex(context, EVP_aes_128_cbc(), NULL, key, NULL, way) ||
            !EVP_CIPHER_CTX_set_padding(context, 0)) {
            aes_destroy(aes);
            return NULL;
        }
    }
    return aes;
}

void aes_destroy(struct aes *aes)
{
    for (int way = 0; aes && way < WAYS; way++)
        EVP_CIPHER_CTX_free(aes->contexts[way]);
    free(aes);
}

static void transform(struct aes *aes, int way, struct aes_chain start, struct bytes blocks)
{
    int size = 0;
    if (!EVP_CipherInit_ex(aes->contexts[way], NULL, NULL, NULL, start.octets, way) ||
        !EVP_CipherUpdate(aes->contexts[way], blocks.data, &size, blocks.data, (int)blocks.size) ||
        (size_t)size != blocks.size)
        bytes_clear(blocks);
}

void aes_encrypt(struct aes *aes, struct aes_chain *chain, struct bytes blocks)
{
    transform(aes, ENCRYPTING, *chain, blocks);
    bytes_read(blocks, blocks.size - AES_BLOCK, chain->octets, AES_BLOCK);
}

void aes_decrypt(struct aes *aes, struct aes_chain *chain, struct bytes blocks)
{
    const struct aes_chain start = *chain;
    bytes_read(blocks, blocks.size - AES_BLOCK, chain->octets, AES_BLOCK);
    transform(aes, DECRYPTING, start, blocks);
}
