/* The table of stateful sessions. Each worker has its own, and all share one limit. */
#ifndef REFLECTOR_REFLECT_SESSION_H
#define REFLECTOR_REFLECT_SESSION_H

#include "crypto/siphash.h"
#include "stamp-reflector/reflect/one_way.h"
#include "stamp/tlv/access_report.h"
#include "udp/departure.h"

#include <stdatomic.h>

/* Has no padding, as it is hashed and compared as octets. */
struct session_key {
    struct address sender, local;
    uint16_t ssid;
    uint16_t member;   /* the sender's number for it, in a micro session */
    unsigned vrf : 31; /* VRFs may have the same addresses */
    unsigned auth : 1;
};

struct session {
    struct session_key key;
    uint32_t sequence;        /* of the next reply */
    uint32_t sender_sequence; /* of the last request */
    uint32_t top_sequence;    /* of the requests that may be believed, if `has_top` */
    uint32_t sent;
    uint64_t received;
    int64_t newest_t1;
    int64_t seen_at; /* monotonic */

    struct departure departure; /* of the last reply */
    const void *awaited;        /* while a better one may come: the worker's record of that reply */
    uint8_t access_codes[ACCESS_IDS];
    bool has_top, has_one_way;
};

/* A copy, for listing. */
struct session_listing {
    struct session session;
    struct one_way one_way; /* if it has one */
};

/* Shared by the tables of all workers. */
struct session_quota {
    atomic_size_t used;
    size_t limit;
};

struct session_table;

/* Memory is reserved for the whole limit, and touched only as sessions come. */
struct session_table *session_table_create(struct session_quota *quota, struct siphash_key secret);
void session_table_destroy(struct session_table *table);

/* Finds the session or starts one, whose `received` is 0. NULL if the table is full of live ones. */
struct session *session_table_get(struct session_table *table, const struct session_key *key, int64_t now,
                                  int64_t idle);

/* Finds it without keeping it alive. NULL if it has gone. */
struct session *session_table_find(const struct session_table *table, const struct session_key *key);

/* Begins these figures if the session has none. They lie apart, so that other sessions take no memory for
 * them. */
struct one_way *session_table_one_way(const struct session_table *table, struct session *session);

/* Frees up to `most` sessions that have been idle. Returns how many. */
size_t session_table_expire(struct session_table *table, int64_t now, int64_t idle, size_t most);

/* When session_table_expire() next has work, or NANOS_NEVER. */
int64_t session_table_next_expiry(const struct session_table *table, int64_t idle);

size_t session_table_count(const struct session_table *table);

/* For listing: slots count from 0 to session_table_slots(), and an empty one gives false. */
size_t session_table_slots(const struct session_table *table);
bool session_table_list(const struct session_table *table, size_t slot, struct session_listing *listing);

/* Forgets all but the key. */
void session_restart(struct session *session, int64_t now);

#endif
