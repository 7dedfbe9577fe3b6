#include "stamp-reflector/reflect/session.h"

#include "base/memory.h"
#include "base/nanos.h"

/* Entries refer to each other by index. Entry 0 is the head of the list by age, and elsewhere means "none".
 */
struct entry {
    uint32_t chain; /* the next of the same bucket, or the next free one */
    uint32_t hash;
    struct session session;
    uint32_t older, newer;
    int64_t listed_at; /* when it last moved to the young end */
};

struct session_table {
    struct session_quota *quota;
    struct siphash_key secret;
    struct entry *entries;
    struct one_way *one_ways; /* one for each entry */
    uint32_t *buckets;
    uint32_t mask, highest, free;
    size_t count;
};

_Static_assert(sizeof(struct entry) + 4 * sizeof(uint32_t) <= 256, "a session takes at most 256 octets");

struct session_table *session_table_create(struct session_quota *quota, struct siphash_key secret)
{
    struct session_table *table = memory_new(1, sizeof *table);
    uint32_t buckets = 1;
    while (buckets < 2 * quota->limit)
        buckets *= 2;
    *table = (struct session_table){.quota = quota,
                                    .secret = secret,
                                    .entries = memory_new(quota->limit + 1, sizeof(struct entry)),
                                    .one_ways = memory_new(quota->limit + 1, sizeof(struct one_way)),
                                    .buckets = memory_new(buckets, sizeof(uint32_t)),
                                    .mask = buckets - 1};
    return table;
}

void session_table_destroy(struct session_table *table)
{
    if (!table)
        return;
    atomic_fetch_sub(&table->quota->used, table->count);
    free(table->entries);
    free(table->one_ways);
    free(table->buckets);
    free(table);
}

static void unlist(struct session_table *table, const struct entry *entry)
{
    table->entries[entry->older].newer = entry->newer;
    table->entries[entry->newer].older = entry->older;
}

static void list_as_newest(struct session_table *table, uint32_t index, int64_t now)
{
    struct entry *entry = &table->entries[index];
    entry->older = table->entries[0].older;
    entry->newer = 0;
    entry->listed_at = now;
    table->entries[entry->older].newer = index;
    table->entries[0].older = index;
}

static void release(struct session_table *table, uint32_t index)
{
    struct entry *entry = &table->entries[index];
    uint32_t *link = &table->buckets[entry->hash & table->mask];
    while (*link != index)
        link = &table->entries[*link].chain;
    *link = entry->chain;
    unlist(table, entry);
    *entry = (struct entry){.chain = table->free};
    table->free = index;
    table->count--;
    atomic_fetch_sub(&table->quota->used, 1);
}

int64_t session_table_next_expiry(const struct session_table *table, int64_t idle)
{
    return table->count ? table->entries[table->entries[0].newer].session.seen_at + idle : NANOS_NEVER;
}

size_t session_table_expire(struct session_table *table, int64_t now, int64_t idle, size_t most)
{
    size_t freed = 0;
    for (; freed < most && session_table_next_expiry(table, idle) <= now; freed++)
        release(table, table->entries[0].newer);
    return freed;
}

static bool reserve(struct session_quota *quota)
{
    size_t used = atomic_load(&quota->used);
    while (used < quota->limit)
        if (atomic_compare_exchange_weak(&quota->used, &used, used + 1))
            return true;
    return false;
}

void session_restart(struct session *session, int64_t now)
{
    *session = (struct session){.key = session->key, .newest_t1 = NANOS_UNKNOWN, .seen_at = now};
    departure_begin(&session->departure, NANOS_UNKNOWN);
}

static struct session *add(struct session_table *table, const struct session_key *key, uint32_t hash,
                           int64_t now)
{
    if (!reserve(table->quota))
        return NULL;
    const uint32_t index = table->free ? table->free : ++table->highest;
    struct entry *entry = &table->entries[index];
    table->free = entry->chain;
    table->count++;
    *entry = (struct entry){.chain = table->buckets[hash & table->mask], .hash = hash, .session.key = *key};
    table->buckets[hash & table->mask] = index;
    list_as_newest(table, index, now);
    session_restart(&entry->session, now);
    return &entry->session;
}

static uint32_t hash_of(const struct session_table *table, const struct session_key *key)
{
    return (uint32_t)siphash(table->secret, key, sizeof *key);
}

static uint32_t index_of(const struct session_table *table, const struct session_key *key, uint32_t hash)
{
    uint32_t index = table->buckets[hash & table->mask];
    while (index && (table->entries[index].hash != hash ||
                     memcmp(&table->entries[index].session.key, key, sizeof *key) != 0))
        index = table->entries[index].chain;
    return index;
}

struct session *session_table_get(struct session_table *table, const struct session_key *key, int64_t now,
                                  int64_t idle)
{
    const uint32_t hash = hash_of(table, key);
    const uint32_t index = index_of(table, key, hash);
    struct entry *entry = &table->entries[index];
    if (!index) {
        session_table_expire(table, now, idle, 2);
        return add(table, key, hash, now);
    }
    if (now - entry->session.seen_at >= idle)
        session_restart(&entry->session, now);
    entry->session.seen_at = now;
    /* Moving it touches two other entries, so the list is kept in order only to a sixteenth of the idle time.
     */
    if (now - entry->listed_at > idle / 16) {
        unlist(table, entry);
        list_as_newest(table, index, now);
    }
    return &entry->session;
}

struct session *session_table_find(const struct session_table *table, const struct session_key *key)
{
    const uint32_t index = index_of(table, key, hash_of(table, key));
    return index ? &table->entries[index].session : NULL;
}

struct one_way *session_table_one_way(const struct session_table *table, struct session *session)
{
    const size_t index =
        (size_t)((const char *)session - (const char *)table->entries) / sizeof(struct entry);
    if (!session->has_one_way)
        table->one_ways[index] = (struct one_way){0};
    session->has_one_way = true;
    return &table->one_ways[index];
}

size_t session_table_count(const struct session_table *table)
{
    return table->count;
}

size_t session_table_slots(const struct session_table *table)
{
    return table->highest;
}

bool session_table_list(const struct session_table *table, size_t slot, struct session_listing *listing)
{
    listing->session = table->entries[slot + 1].session;
    if (listing->session.has_one_way)
        listing->one_way = table->one_ways[slot + 1];
    return listing->session.key.sender.family != AF_UNSPEC;
}
