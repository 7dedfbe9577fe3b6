#include "stamp-sender/probe/trace.h"

#include "base/memory.h"

/* A hop is not asked again sooner than this. */
#define RETRY (250 * NANOS_MS)

/* A router that limits its answers gives one in this time. A distance is given up after it, and so many
 * tries. */
#define QUIET (3 * NANOS_S)
enum { LEAST_TRIES = 2 };

/* An answer that does not show its TTL is taken to come within this time. */
#define ANSWER_TIME NANOS_S

/* A lane of unknown length is followed through so many silent hops. */
enum { LOOK_AHEAD = 3 };

/* The most packets for one distance in one tick. Each answer allows two more than the one that a tick always
 * has. */
enum { MOST_A_TICK = 16 };

struct hop {
    struct address router;
    int64_t first_at, last_at; /* when it was asked */
    unsigned tries;            /* since its distance last brought something new */
};

struct path {
    bool is_ready, arrives;
    int routers; /* or TRACE_UNKNOWN */
    unsigned deepest;
    unsigned last_ttl; /* 0 once it has been answered */
    int64_t last_at;
    bool is_ambiguous; /* the packet before the last could still be answered too */
    struct hop hops[TRACE_MAX_HOPS];
};

struct distance {
    int64_t news_at;
    unsigned answers; /* since the last tick */
    size_t cursor;
};

struct trace {
    size_t lanes;
    unsigned most, longest;
    bool one_at_a_time; /* on each lane, as some router quotes too little */
    struct distance distances[TRACE_MAX_HOPS];
    struct path paths[];
};

struct trace *trace_create(size_t lanes, unsigned most)
{
    struct trace *trace = memory_new(1, sizeof *trace + lanes * sizeof(struct path));
    trace->lanes = lanes;
    trace->most = MIN(most, TRACE_MAX_HOPS);
    for (size_t lane = 0; lane < lanes; lane++)
        trace->paths[lane].routers = TRACE_UNKNOWN;
    return trace;
}

void trace_destroy(struct trace *trace)
{
    free(trace);
}

void trace_take_length(struct trace *trace, size_t lane, int routers)
{
    struct path *path = &trace->paths[lane];
    path->is_ready = true;
    path->arrives |= routers >= 0;
    if (path->routers == TRACE_UNKNOWN && routers >= 0 && routers <= TRACE_MAX_HOPS) {
        path->routers = routers;
        trace->longest = MAX(trace->longest, (unsigned)routers);
    }
}

void trace_take_hop(struct trace *trace, size_t lane, unsigned ttl, const struct address *router, int64_t now)
{
    struct path *path = &trace->paths[lane];
    trace->one_at_a_time |= !ttl;
    if (!ttl && !path->is_ambiguous && now - path->last_at < ANSWER_TIME)
        ttl = path->last_ttl;
    if (ttl == path->last_ttl)
        path->last_ttl = 0;
    if (!ttl || ttl > trace->most || !path->hops[ttl - 1].last_at || path->hops[ttl - 1].router.family)
        return;
    path->hops[ttl - 1].router = *router;
    path->deepest = MAX(path->deepest, ttl);
    trace->distances[ttl - 1].news_at = now;
    trace->distances[ttl - 1].answers++;
    for (size_t other = 0; other < trace->lanes; other++)
        trace->paths[other].hops[ttl - 1].tries = 0;
}

void trace_take_arrival(struct trace *trace, size_t lane, unsigned ttl)
{
    struct path *path = &trace->paths[lane];
    path->arrives = true;
    if (ttl > path->deepest && ttl <= trace->most &&
        (path->routers == TRACE_UNKNOWN || (int)ttl <= path->routers))
        path->routers = (int)ttl - 1;
}

/* A lane that loses everything is taken to be as long as the others. */
static unsigned reach_of(const struct trace *trace, const struct path *path)
{
    if (path->routers != TRACE_UNKNOWN)
        return MIN((unsigned)path->routers, trace->most);
    return MIN(MAX(trace->longest, path->deepest + (trace->longest ? 1 : LOOK_AHEAD)), trace->most);
}

static bool is_wanted(const struct trace *trace, const struct path *path, unsigned ttl, int64_t now)
{
    const struct hop *hop = &path->hops[ttl - 1];
    return path->is_ready && ttl <= reach_of(trace, path) && !hop->router.family &&
           (hop->tries < LEAST_TRIES || now - MAX(hop->first_at, trace->distances[ttl - 1].news_at) < QUIET);
}

static bool may_ask(const struct trace *trace, const struct path *path, const struct hop *hop, int64_t now)
{
    if (!trace->one_at_a_time)
        return !hop->last_at || now - hop->last_at >= RETRY;
    /* The hops of a lane then take turns, or a silent one would keep the others waiting for good. */
    for (unsigned ttl = 1; ttl <= trace->most; ttl++)
        if (path->hops[ttl - 1].last_at < hop->last_at && is_wanted(trace, path, ttl, now))
            return false;
    return now - path->last_at >= ANSWER_TIME || (!path->last_ttl && !path->is_ambiguous);
}

static void note_asked(struct path *path, unsigned ttl, int64_t now)
{
    struct hop *hop = &path->hops[ttl - 1];
    hop->first_at = hop->first_at ? hop->first_at : now;
    hop->last_at = now;
    hop->tries++;
    path->is_ambiguous = (path->last_ttl || path->is_ambiguous) && now - path->last_at < ANSWER_TIME;
    path->last_ttl = ttl;
    path->last_at = now;
}

bool trace_step(struct trace *trace, int64_t now, void (*send)(void *context, size_t lane, uint8_t ttl),
                void *context)
{
    bool is_open = false;
    for (size_t lane = 0; lane < trace->lanes; lane++)
        is_open = is_open || !trace->paths[lane].is_ready;
    for (unsigned ttl = 1; ttl <= trace->most; ttl++) {
        struct distance *distance = &trace->distances[ttl - 1];
        unsigned left = MIN(1 + 2 * distance->answers, MOST_A_TICK);
        distance->answers = 0;
        for (size_t i = 0, first = distance->cursor; left && i < trace->lanes; i++) {
            const size_t lane = (first + i) % trace->lanes;
            struct path *path = &trace->paths[lane];
            if (!is_wanted(trace, path, ttl, now))
                continue;
            is_open = true;
            if (!may_ask(trace, path, &path->hops[ttl - 1], now))
                continue;
            note_asked(path, ttl, now);
            distance->cursor = lane + 1;
            left--;
            send(context, lane, (uint8_t)ttl);
        }
    }
    return is_open;
}

int trace_length(const struct trace *trace, size_t lane)
{
    const struct path *path = &trace->paths[lane];
    if (!path->is_ready)
        return TRACE_UNKNOWN;
    return (int)(path->routers == TRACE_UNKNOWN ? MAX(path->deepest, MIN(trace->longest, trace->most))
                                                : MAX(reach_of(trace, path), path->deepest));
}

const struct address *trace_hop(const struct trace *trace, size_t lane, unsigned ttl)
{
    const struct address *router = &trace->paths[lane].hops[ttl - 1].router;
    return router->family ? router : NULL;
}

int trace_loose_end(const struct trace *trace, size_t lane)
{
    const struct path *path = &trace->paths[lane];
    return path->is_ready && !path->arrives ? (int)path->deepest : TRACE_UNKNOWN;
}
