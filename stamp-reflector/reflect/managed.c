#include "stamp-reflector/reflect/managed.h"

#include "net/dscp.h"
#include "stamp/packet.h"

/* A probe from a new port goes on with the session if its number is at most this far ahead. */
enum { MOST_AHEAD = 1 << 20 };

/* How well a probe suits a session, from worst to best. */
enum fit {
    FIT_NONE,
    FIT_STOPPED,
    FIT_MOVED,
    FIT_UNHEARD,
    FIT_UNHEARD_BY_DSCP, /* which tells apart the sessions of one client that have to share a port */
    FIT_STATED,
    FIT_HEARD,
};

static size_t bucket_of(const struct managed_table *table, const struct address *client, uint16_t port)
{
    struct address pair = *client;
    pair.port = port;
    return siphash(table->secret, &pair, sizeof pair) % MANAGED_BUCKETS;
}

struct session managed_fresh_session(const struct managed_terms *terms, int64_t now)
{
    struct session session = {.key = {.sender = terms->client, .local = terms->local}};
    session_restart(&session, now);
    return session;
}

void managed_add(struct managed_table *table, struct managed *managed, int64_t now)
{
    struct managed **first =
        &table->buckets[bucket_of(table, &managed->terms.client, managed->terms.local.port)];
    managed->session = managed_fresh_session(&managed->terms, now);
    managed->paid_until = now;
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

static bool is_of_client(const struct managed *managed, const struct datagram *request)
{
    const struct managed_terms *terms = &managed->terms;
    return address_same_ip(&terms->client, &request->remote) &&
           terms->client.scope == request->remote.scope && terms->local.port == request->local.port &&
           terms->vrf == request->vrf;
}

static bool goes_on(const struct session *session, uint32_t sequence)
{
    const int32_t ahead = sequence_distance(sequence, session->top_sequence);
    return ahead > 0 && ahead <= MOST_AHEAD;
}

/* As far as the ports and the marking tell. */
static enum fit fit_of(const struct managed *managed, const struct datagram *request)
{
    const struct session *session = &managed->session;
    const uint16_t stated = managed->terms.client.port;
    if (session->received && request->remote.port == session->key.sender.port)
        return FIT_HEARD;
    if (request->remote.port == stated)
        return FIT_STATED;
    if (!session->received)
        return dscp_of(request->traffic_class) == managed->terms.dscp ? FIT_UNHEARD_BY_DSCP : FIT_UNHEARD;
    return session->key.sender.port == stated ? FIT_NONE : FIT_MOVED;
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

struct managed_match managed_find(const struct managed_table *table, const struct datagram *request)
{
    struct managed_match match = {0};
    enum fit best = FIT_NONE;
    for (struct managed *each = table->buckets[bucket_of(table, &request->remote, request->local.port)];
         each && best < FIT_HEARD; each = each->next) {
        const enum fit fit = is_of_client(each, request) ? fit_of(each, request) : FIT_NONE;
        const enum fit rank = each->is_stopped ? MIN(fit, FIT_STOPPED) : fit;
        uint32_t sequence;
        if (rank <= best)
            continue;
        if (!read_sequence(each, request, &sequence)) {
            match.is_unauthentic |= fit >= FIT_STATED;
        } else if (fit != FIT_MOVED || goes_on(&each->session, sequence)) {
            match = (struct managed_match){
                .managed = each, .by_guess = fit < FIT_STATED && !twamp_guards_packets(each->guard.mode)};
            best = rank;
        }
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
    struct session *session = &managed->session;
    /* What came before from another port was then a stray, and must not have used up a number. */
    if (request->remote.port != session->key.sender.port && !goes_on(session, sequence))
        session_restart(session, now);
    session->key.sender = request->remote;
    session->key.local = request->local;
    session->seen_at = now;
    if (!session->received || sequence_distance(sequence, session->top_sequence) > 0)
        session->top_sequence = sequence;
}
