#include "stamp-reflector/reflect/managed.h"

#include "net/dscp.h"
#include "stamp/packet.h"

/* A probe from a new port goes on with the session if its number is at most this far ahead. */
enum { MOST_AHEAD = 1 << 16 };

/* How well a probe suits a session, from worst to best. */
enum fit {
    FIT_NONE,
    FIT_STOPPED,
    FIT_MOVED,
    FIT_UNHEARD, /* and a step up each for the size and the DSCP of its request, which tell such sessions
                    apart */
    FIT_STATED = FIT_UNHEARD + 3,
    FIT_HEARD,
};

static unsigned load(const atomic_uint *value)
{
    return atomic_load_explicit(value, memory_order_relaxed);
}

static void store(atomic_uint *value, unsigned fresh)
{
    atomic_store_explicit(value, fresh, memory_order_relaxed);
}

static size_t bucket_of(const struct managed_table *table, const struct address *client, uint16_t port)
{
    struct address pair = *client;
    pair.port = port;
    return siphash(table->secret, &pair, sizeof pair) % MANAGED_BUCKETS;
}

static bool is_for(const struct managed_terms *terms, const struct address *client, uint16_t port, int vrf)
{
    return address_same_ip(&terms->client, client) && terms->client.scope == client->scope &&
           terms->local.port == port && terms->vrf == vrf;
}

struct session managed_fresh_session(const struct managed_terms *terms, int64_t now)
{
    struct session session = {.key = {.sender = terms->client, .local = terms->local}};
    session_restart(&session, now);
    return session;
}

void managed_add(struct managed_table *table, struct managed *managed, int64_t now)
{
    const struct managed_terms *terms = &managed->terms;
    struct managed **first = &table->buckets[bucket_of(table, &terms->client, terms->local.port)];
    managed->session = managed_fresh_session(terms, now);
    managed->paid_until = now;
    for (struct managed *other = *first; other; other = other->next)
        if (!other->is_stopped && !twamp_guards_packets(other->guard.mode) &&
            !twamp_guards_packets(managed->guard.mode) &&
            is_for(&other->terms, &terms->client, terms->local.port, terms->vrf))
            other->has_twin = managed->has_twin = true;
    managed->next = *first;
    *first = managed;
    table->count++;
}

void managed_remove(struct managed_table *table, struct managed *managed)
{
    struct managed **link =
        &table->buckets[bucket_of(table, &managed->terms.client, managed->terms.local.port)];
    while (*link != managed)
        link = &(*link)->next;
    *link = managed->next;
    table->count--;
}

static bool goes_on(const struct managed_heard *heard, uint32_t sequence)
{
    const int32_t ahead = sequence_distance(sequence, load(&heard->top));
    return ahead > 0 && ahead <= MOST_AHEAD;
}

static unsigned look_of(const struct datagram *request)
{
    return (unsigned)request->payload.size * DSCP_COUNT + dscp_of(request->traffic_class);
}

/* As far as can be told without the keys. */
static enum fit fit_of(const struct managed *managed, const struct datagram *request)
{
    const struct managed_terms *terms = &managed->terms;
    const unsigned heard = load(&managed->heard->port);
    if (!is_for(terms, &request->remote, request->local.port, request->vrf))
        return FIT_NONE;
    if (request->remote.port == heard)
        return FIT_HEARD;
    if (request->remote.port == terms->client.port)
        return FIT_STATED;
    if (heard)
        return heard == terms->client.port ? FIT_NONE : FIT_MOVED;
    return (enum fit)(FIT_UNHEARD + (request->payload.size == terms->size) +
                      (dscp_of(request->traffic_class) == terms->dscp));
}

/*
 * The port before may always come back, so that a stray cannot lock the client out. With twins the numbers
 * tell nothing: once they are mixed up, each client needs the session that the other has left.
 */
static bool may_move(const struct managed *managed, const struct datagram *request, uint32_t sequence)
{
    const struct managed_heard *heard = managed->heard;
    return request->remote.port == load(&heard->former) ||
           (look_of(request) == load(&heard->look) && (managed->has_twin || goes_on(heard, sequence)));
}

/* False if the probe has not the session's keys. */
static bool read_sequence(const struct managed *managed, const struct datagram *request, uint32_t *sequence)
{
    uint8_t copy[TWAMP_GUARDED_PROBE_SIZE];
    const struct bytes header = {copy, MIN(request->payload.size, sizeof copy)};
    bytes_read(request->payload, 0, header.data, header.size);
    const bool holds = twamp_guard_open(&managed->guard, header, TWAMP_PROBE);
    *sequence = bytes_get32(header, 0);
    return holds;
}

/* The newest session comes first, and keeps the probe unless an older one suits it better. */
struct managed_match managed_find(const struct managed_table *table, const struct datagram *request)
{
    struct managed_match match = {0};
    enum fit best = FIT_NONE;
    for (struct managed *each = table->buckets[bucket_of(table, &request->remote, request->local.port)];
         each && best < FIT_HEARD; each = each->next) {
        const enum fit fit = fit_of(each, request);
        const enum fit rank = each->is_stopped ? MIN(fit, FIT_STOPPED) : fit;
        const bool is_quieter =
            rank == FIT_MOVED && best == FIT_MOVED && each->session.seen_at < match.managed->session.seen_at;
        uint32_t sequence;
        if (rank <= best && !is_quieter)
            continue;
        if (!read_sequence(each, request, &sequence)) {
            match.is_unauthentic |= fit >= FIT_STATED;
            continue;
        }
        /* Then a client has begun anew from the same port, and the end of its old session never got here. */
        const bool is_succeeded = fit == FIT_HEARD && best >= FIT_UNHEARD && !goes_on(each->heard, sequence);
        if (is_succeeded || (fit == FIT_MOVED && !may_move(each, request, sequence)))
            continue;
        match = (struct managed_match){
            .managed = each, .by_guess = fit < FIT_STATED && !twamp_guards_packets(each->guard.mode)};
        best = rank;
    }
    return match;
}

bool managed_pay(struct managed *managed, size_t size, int64_t now)
{
    const int64_t from = MAX(managed->paid_until, now);
    if (from - now > NANOS_S)
        return false;
    managed->paid_until = from + (int64_t)size * 8 * NANOS_S / managed->terms.rate;
    return true;
}

void managed_follow(struct managed *managed, const struct datagram *request, uint32_t sequence, int64_t now)
{
    struct managed_heard *heard = managed->heard;
    const bool has_moved = request->remote.port != load(&heard->port);
    if (has_moved) {
        /* The numbers so far may then be another's. A client sees them begin anew, but would take a leap for
         * loss. */
        if (managed->has_twin || !goes_on(heard, sequence))
            session_restart(&managed->session, now);
        else /* The port before may have led to another worker. */
            managed->session.sequence = load(&heard->replies);
        store(&heard->former, load(&heard->port));
        store(&heard->port, request->remote.port);
    }
    if (has_moved || sequence_distance(sequence, load(&heard->top)) > 0)
        store(&heard->top, sequence);
    store(&heard->look, look_of(request));
    store(&heard->replies, managed->session.sequence + 1);
    managed->session.key.sender = request->remote;
    managed->session.key.local = request->local;
    managed->session.seen_at = now;
}
