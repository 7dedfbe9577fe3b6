/* Random numbers: secret ones from the kernel, and a fast seeded stream for padding and schedules. */
#ifndef CRYPTO_RANDOM_H
#define CRYPTO_RANDOM_H

#include "base/bytes.h"

/* Unpredictable. Read from the kernel, as libcrypto's generator would cost an unkeyed reflector a megabyte.
 */
uint64_t random_secret(void);
void random_fill_secret(struct bytes bytes);

/* Predictable from its state, which may start at any value. */
struct random {
    uint64_t state;
};

uint64_t random_next(struct random *random);

/* Uniform in (0, 1]. */
double random_fraction(struct random *random);

void random_fill(struct random *random, struct bytes bytes);

#endif
