/*
 * SipHash-1-3, for tables whose keys strangers choose. libcrypto's costs several times as much a call, and
 * its start-up more memory than the rest of the reflector; a test holds ours against it.
 */
#ifndef CRYPTO_SIPHASH_H
#define CRYPTO_SIPHASH_H

#include <stddef.h>
#include <stdint.h>

struct siphash_key {
    uint64_t low, high;
};

uint64_t siphash(struct siphash_key key, const void *data, size_t size);

#endif
