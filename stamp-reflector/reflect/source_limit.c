#include "stamp-reflector/reflect/source_limit.h"

#include "base/memory.h"
#include "base/nanos.h"

#include <stdatomic.h>

enum { SLOTS = 1 << 14 };

/*
 * Words of 32 bits, as small routers have no wider atomics. Workers that race on a slot may let a request
 * too many through.
 */
struct slot {
    atomic_uint tag;
    atomic_uint paid_until; /* in ticks, which wrap after four minutes */
    atomic_uint used_at;    /* in seconds */
};

#define TICK INT64_C(64)
#define BURST (NANOS_S / TICK)

struct source_limit {
    struct siphash_key secret;
    struct slot slots[SLOTS];
};

struct source_limit *source_limit_create(struct siphash_key secret)
{
    struct source_limit *limit = memory_new(1, sizeof *limit);
    limit->secret = secret;
    return limit;
}

void source_limit_destroy(struct source_limit *limit)
{
    free(limit);
}

/* The octets of an address that name its source. */
static size_t telling_size(const struct address *source)
{
    return source->family == AF_INET ? 4 : address_is_link_local(source) ? 16 : 8;
}

bool source_limit_is_same(const struct address *one, const struct address *other)
{
    return one->family == other->family && memcmp(one->ip, other->ip, telling_size(one)) == 0;
}

bool source_limit_admits(struct source_limit *limit, const struct address *source, int64_t rate, int64_t now)
{
    const uint64_t hash = siphash(limit->secret, source->ip, telling_size(source));
    struct slot *slot = &limit->slots[hash % SLOTS];
    const uint32_t tag = (uint32_t)(hash >> 32);
    const uint32_t ticks = (uint32_t)(now / TICK);
    const uint32_t seconds = (uint32_t)(now / NANOS_S);
    const uint32_t cost = (uint32_t)(BURST / rate);
    uint32_t debt = atomic_load_explicit(&slot->paid_until, memory_order_relaxed) - ticks;
    if (debt > BURST + BURST / 2 ||
        seconds + 1 - atomic_load_explicit(&slot->used_at, memory_order_relaxed) > 4)
        debt = 0; /* paid long ago */
    if (atomic_load_explicit(&slot->tag, memory_order_relaxed) != tag) {
        /* A source never pays for another, and a flood of new ones does not free one that is near its limit.
         */
        if (debt > BURST / 2)
            return true;
        debt = 0;
        atomic_store_explicit(&slot->tag, tag, memory_order_relaxed);
    }
    if (debt + cost > BURST + cost / 2)
        return false;
    atomic_store_explicit(&slot->used_at, seconds, memory_order_relaxed);
    atomic_store_explicit(&slot->paid_until, ticks + debt + cost, memory_order_relaxed);
    return true;
}
