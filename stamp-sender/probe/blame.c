#include "stamp-sender/probe/blame.h"

/* Of the lanes on one side: those that pass a hop, and those that are known to take another at its distance.
 */
struct votes {
    size_t pass, avoid;
    bool surely_pass, surely_avoid; /* one of them is beyond doubt on this side */
};

bool blame_passes(const struct trace *trace, size_t lane, const struct address *router)
{
    for (int ttl = 1; ttl <= trace_length(trace, lane); ttl++)
        if (trace_hop(trace, lane, (unsigned)ttl) &&
            address_same_ip(trace_hop(trace, lane, (unsigned)ttl), router))
            return true;
    return false;
}

/* Where nothing gets through, a router that has passed the trace on to the next is not the one. */
static bool is_cleared(const struct trace *trace, const struct standing *standings, size_t lanes,
                       enum fault_way way, struct blamed hop)
{
    for (size_t lane = 0; hop.router && lane < lanes; lane++)
        if (standings[lane].way == way && trace_loose_end(trace, lane) > (int)hop.ttl &&
            blame_passes(trace, lane, hop.router))
            return true;
    return false;
}

static struct votes count_votes(const struct trace *trace, const struct standing *standings, size_t lanes,
                                enum fault_way way, struct blamed hop)
{
    struct votes votes = {0};
    for (size_t lane = 0; lane < lanes; lane++) {
        const int length = trace_length(trace, lane);
        if (standings[lane].way != way || length == TRACE_UNKNOWN)
            continue;
        const bool is_silent = (int)hop.ttl <= length && !trace_hop(trace, lane, hop.ttl);
        const bool pass = hop.router ? blame_passes(trace, lane, hop.router) : is_silent;
        const bool avoid = !pass && !is_silent;
        votes.pass += pass;
        votes.avoid += avoid;
        votes.surely_pass |= pass && !standings[lane].doubtful;
        votes.surely_avoid |= avoid && !standings[lane].doubtful;
    }
    return votes;
}

/* A lane whose figures leave doubt, or whose hop did not answer, does not speak against it. */
static bool is_to_blame(const struct trace *trace, const struct standing *standings, size_t lanes,
                        enum fault_way way, struct blamed hop)
{
    const struct votes suspect = count_votes(trace, standings, lanes, way, hop);
    const struct votes sound = count_votes(trace, standings, lanes, FAULT_NONE, hop);
    if (hop.router ? is_cleared(trace, standings, lanes, way, hop) : suspect.avoid > 0)
        return false;
    return !suspect.surely_avoid && !sound.surely_pass && suspect.pass > suspect.avoid &&
           suspect.pass > sound.pass && sound.avoid > sound.pass;
}

static bool is_listed(const struct blame *blame, const struct address *router)
{
    for (size_t i = 0; i < blame->count; i++)
        if (address_same_ip(blame->hops[i].router, router))
            return true;
    return false;
}

/* The first router at this distance on a suspect lane beyond doubt, or else on any. */
static const struct address *candidate_at(const struct trace *trace, const struct standing *standings,
                                          size_t lanes, enum fault_way way, unsigned ttl)
{
    const struct address *router = NULL;
    for (size_t lane = 0; lane < lanes; lane++) {
        const struct address *own = standings[lane].way == way ? trace_hop(trace, lane, ttl) : NULL;
        if (own && !standings[lane].doubtful)
            return own;
        router = router ? router : own;
    }
    return router;
}

/* The nearest router of the lane that only suspect lanes pass. */
static struct blamed own_hop(const struct trace *trace, const struct standing *standings, size_t lanes,
                             size_t lane)
{
    for (int ttl = 1; ttl <= trace_length(trace, lane); ttl++) {
        const struct blamed hop = {(unsigned)ttl, trace_hop(trace, lane, (unsigned)ttl)};
        const struct votes sound = count_votes(trace, standings, lanes, FAULT_NONE, hop);
        if (hop.router && !sound.surely_pass && sound.avoid > sound.pass &&
            count_votes(trace, standings, lanes, standings[lane].way, hop).pass > sound.pass &&
            !is_cleared(trace, standings, lanes, standings[lane].way, hop))
            return hop;
    }
    return (struct blamed){0};
}

/* Several faults: a few routers that between them are on every suspect lane beyond doubt. */
static struct blame find_several(const struct trace *trace, const struct standing *standings, size_t lanes,
                                 enum fault_way way)
{
    struct blame blame = {.are_apart = true};
    for (size_t lane = 0; lane < lanes; lane++) {
        bool is_explained = standings[lane].way != way || standings[lane].doubtful;
        for (size_t i = 0; i < blame.count; i++)
            is_explained = is_explained || blame_passes(trace, lane, blame.hops[i].router);
        if (is_explained)
            continue;
        const struct blamed hop = own_hop(trace, standings, lanes, lane);
        if (!hop.router || blame.count == BLAME_MAX_HOPS)
            return (struct blame){0};
        blame.hops[blame.count++] = hop;
    }
    return blame.count > 1 ? blame : (struct blame){0};
}

struct blame blame_find(const struct trace *trace, const struct comparison *comparison, size_t lanes,
                        enum fault fault, enum fault_way way)
{
    const struct standing *standings = comparison->lanes[fault];
    struct blame blame = {0};
    struct blamed silent = {0};
    if (way == FAULT_REVERSE || way == FAULT_LOCAL)
        return blame;
    for (unsigned ttl = 1; ttl <= TRACE_MAX_HOPS && blame.count < BLAME_MAX_HOPS; ttl++) {
        const struct blamed hop = {ttl, candidate_at(trace, standings, lanes, way, ttl)};
        if (!is_to_blame(trace, standings, lanes, way, hop))
            continue;
        if (hop.router && !is_listed(&blame, hop.router))
            blame.hops[blame.count++] = hop;
        else if (!hop.router && !silent.ttl)
            silent = hop;
    }
    if (!blame.count && silent.ttl)
        blame.hops[blame.count++] = silent;
    return blame.count ? blame : find_several(trace, standings, lanes, way);
}
