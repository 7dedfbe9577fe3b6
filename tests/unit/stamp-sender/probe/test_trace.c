/* The trace against simulated routers, and the hop that is blamed. */
#include "tests/unit/unit.h"

#include "stamp-sender/probe/blame.h"

enum { LANES = 24, HOPS = 3, BURST = 6 };

/* Every fourth lane takes the second of two branches, which is hop 2. Each router answers as Linux does. */
struct network {
    struct trace *trace;
    int64_t now;
    int64_t spent_until[HOPS + 1][2];
    bool quotes, is_limited, branch_is_silent;
    unsigned packets, beyond;
};

static bool is_bad(size_t lane)
{
    return lane % 4 == 0;
}

static struct address router_of(size_t lane, unsigned ttl)
{
    return (struct address){{10, 0, (uint8_t)ttl, ttl == 2 && is_bad(lane)}, .family = AF_INET};
}

static void carry(void *context, size_t lane, uint8_t ttl)
{
    struct network *network = context;
    const struct address router = router_of(lane, ttl);
    network->packets++;
    if (ttl > HOPS) {
        network->beyond++;
        return;
    }
    int64_t *spent_until = &network->spent_until[ttl][router.ip[3]];
    if ((router.ip[3] && network->branch_is_silent) ||
        (network->is_limited && *spent_until > network->now + (BURST - 1) * NANOS_S))
        return;
    *spent_until = MAX(*spent_until, network->now) + NANOS_S;
    trace_take_hop(network->trace, lane, network->quotes ? ttl : 0, &router, network->now);
}

/* Returns how long it took. */
static int64_t run(struct network *network)
{
    network->trace = trace_create(LANES, UINT8_MAX);
    for (size_t lane = 0; lane < LANES; lane++)
        trace_take_length(network->trace, lane, HOPS);
    for (network->now = NANOS_HOUR; trace_step(network->trace, network->now, carry, network);)
        network->now += TRACE_TICK;
    for (size_t lane = 0; lane < LANES; lane++) {
        for (unsigned ttl = 1; ttl <= HOPS; ttl++) {
            const struct address router = router_of(lane, ttl);
            const struct address *found = trace_hop(network->trace, lane, ttl);
            ck_assert(router.ip[3] && network->branch_is_silent ? !found
                                                                : found && address_equal(found, &router));
        }
    }
    ck_assert_uint_eq(network->beyond, 0);
    return network->now - NANOS_HOUR;
}

START_TEST(every_hop_that_answers_is_found)
{
    for (unsigned kind = 0; kind < 8; kind++) {
        struct network network = {.quotes = kind & 1, .is_limited = kind & 2, .branch_is_silent = kind & 4};
        const int64_t took = run(&network);
        if (kind == 1)
            ck_assert(network.packets == LANES * HOPS && took < NANOS_S / 4);
        ck_assert_int_lt(took, 40 * NANOS_S);
        ck_assert_uint_lt(network.packets, 2000);
        trace_destroy(network.trace);
    }
}
END_TEST

static struct blame blame_with(struct network *network, size_t odd, struct standing standing)
{
    struct comparison comparison = {0};
    for (size_t lane = 0; lane < LANES; lane++)
        comparison.lanes[FAULT_LOSS][lane].way = is_bad(lane) ? FAULT_FORWARD : FAULT_NONE;
    comparison.lanes[FAULT_LOSS][odd] = standing;
    return blame_find(network->trace, &comparison, LANES, FAULT_LOSS, FAULT_FORWARD);
}

START_TEST(only_a_lane_beyond_doubt_clears_a_hop)
{
    struct network network = {.quotes = true};
    run(&network);
    const struct blame plain = blame_with(&network, 1, (struct standing){0});
    ck_assert(plain.count == 1 && plain.hops->ttl == 2 && plain.hops->router->ip[3] == 1);
    ck_assert_uint_eq(blame_with(&network, 4, (struct standing){FAULT_NONE, .doubtful = true}).count, 1);
    ck_assert_uint_eq(blame_with(&network, 4, (struct standing){FAULT_NONE}).count, 0);
    ck_assert_uint_eq(blame_with(&network, 5, (struct standing){FAULT_FORWARD, .doubtful = true}).count, 1);
    ck_assert_uint_eq(blame_with(&network, 5, (struct standing){FAULT_FORWARD}).count, 0);
    trace_destroy(network.trace);
}
END_TEST

static void drop(void *context, size_t lane, uint8_t ttl)
{
}

/* Three branches, of which the first and the second have a fault each. */
START_TEST(two_faults_have_a_hop_each)
{
    struct network network = {.trace = trace_create(LANES, 1), .now = NANOS_HOUR};
    struct comparison comparison = {0};
    for (size_t lane = 0; lane < LANES; lane++)
        trace_take_length(network.trace, lane, 1);
    for (size_t tick = 0; tick < LANES; tick++)
        trace_step(network.trace, network.now += TRACE_TICK, drop, NULL);
    for (size_t lane = 0; lane < LANES; lane++) {
        trace_take_hop(network.trace, lane, 1,
                       &(struct address){{10, 0, 1, (uint8_t)(lane % 3)}, .family = AF_INET}, network.now);
        comparison.lanes[FAULT_LOSS][lane].way = lane % 3 < 2 ? FAULT_FORWARD : FAULT_NONE;
    }
    const struct blame both = blame_find(network.trace, &comparison, LANES, FAULT_LOSS, FAULT_FORWARD);
    ck_assert(both.are_apart && both.count == 2 && both.hops[0].router->ip[3] == 0 &&
              both.hops[1].router->ip[3] == 1);
    comparison.lanes[FAULT_LOSS][2].way = FAULT_FORWARD;
    ck_assert_uint_eq(blame_find(network.trace, &comparison, LANES, FAULT_LOSS, FAULT_FORWARD).count, 0);
    trace_destroy(network.trace);
}
END_TEST

UNIT_MAIN("trace", two_faults_have_a_hop_each, every_hop_that_answers_is_found,
          only_a_lane_beyond_doubt_clears_a_hop)
