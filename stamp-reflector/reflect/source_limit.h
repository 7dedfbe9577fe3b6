/* A rate limit for each source, in fixed memory. All workers share it without a lock. */
#ifndef REFLECTOR_REFLECT_SOURCE_LIMIT_H
#define REFLECTOR_REFLECT_SOURCE_LIMIT_H

#include "crypto/siphash.h"
#include "net/address.h"

struct source_limit;

struct source_limit *source_limit_create(struct siphash_key secret);
void source_limit_destroy(struct source_limit *limit);

/* A source is an IPv4 address or an IPv6 /64. */
bool source_limit_is_same(const struct address *one, const struct address *other);

/* Admits `rate` requests a second, and as many at once. */
bool source_limit_admits(struct source_limit *limit, const struct address *source, int64_t rate, int64_t now);

#endif
