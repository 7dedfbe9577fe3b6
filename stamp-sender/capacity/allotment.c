#include "stamp-sender/capacity/allotment.h"

#include "stamp-sender/plan/capacity_plan.h"

/* One direction's flows at one site. */
struct lot {
    struct site *site;
    unsigned flows;
};

/* RFC 9946 section 6.1 allows packets above the usual size only if the setup says so. */
static bool needs_traditional_mtu(const struct handshake_plan *plan, int64_t payload)
{
    for (size_t i = 0; i < plan->door_count; i++)
        if (payload + rate_overhead(plan->doors[i].address.family == AF_INET6) > RATE_PACKET_SIZE)
            return true;
    return false;
}

static void plan_approach(struct site *site, const struct sender_options *options, const struct key *key)
{
    static const unsigned versions[] = {
        [PROTOCOL_AUTO] = 0, [PROTOCOL_8] = 8, [PROTOCOL_11] = 11, [PROTOCOL_20] = 20};
    const struct capacity_options *test = &options->capacity_test;
    struct handshake_plan *plan = &site->plan;
    plan->modifiers =
        (test->no_jumbo ? 0U : SETUP_JUMBO) | (test->traditional_mtu ? SETUP_TRADITIONAL_MTU : 0U);
    if (key) {
        plan->key = key;
        plan->key_id = (unsigned)test->key_id;
        plan->auth_mode = test->sign_status ? PDU_AUTH_STATUS_TOO : PDU_AUTH_CONTROL;
    }
    handshake_plan_doors(plan, &site->addresses, site->host.port, versions[test->protocol]);
}

static void plan_request(struct handshake_plan *plan, const struct load_wishes *wishes,
                         const struct sender_options *options)
{
    const bool upstream = wishes->ways[wishes->count - 1].phase->upstream;
    plan->request = capacity_plan_request(options);
    plan->request.direction = upstream ? ACTIVATION_UP : ACTIVATION_DOWN;
    if (wishes->ways->rate)
        plan->request.algorithm = ALGORITHM_B;
    else if (options->capacity_test.start_rate)
        plan->request.modifiers |= ACTIVATION_START_ROW;
    if (upstream && needs_traditional_mtu(plan, options->target.size))
        plan->modifiers |= SETUP_TRADITIONAL_MTU;
}

/* Splits a rate into rows that differ by one at most, and returns what they add up to. */
static int64_t choose_rows(uint32_t *rows, unsigned flows, int64_t rate)
{
    const unsigned row = rate_row(&rate_table_standard, rate / flows);
    const int64_t each = rate_of_row(&rate_table_standard, row);
    const int64_t step = rate_of_row(&rate_table_standard, row + 1) - each;
    const int64_t higher = step ? MAX(rate - flows * each, 0) / step : 0;
    for (unsigned i = 0; i < flows; i++)
        rows[i] = row + (i < higher);
    return flows * each + higher * step;
}

static double weight_of(const struct lot *lot, const struct load_wish *wish)
{
    const struct phase_share *share = wish->search ? phase_share_of(wish->search, lot->site) : NULL;
    return share ? phase_share_at(wish->search, share, wish->search->best) : lot->flows;
}

static double weight_of_search(const struct phase *search)
{
    double weights = 0;
    for (size_t i = 0; i < search->share_count; i++)
        weights += phase_share_at(search, &search->shares[i], search->best);
    return weights;
}

/*
 * What a site's rows fall short of its part goes to the later sites. Nobody takes over what a site that is
 * now missing had in a search, as the others have not shown that they can.
 */
static void deal_rate(const struct lot *lots, size_t count, size_t way, const struct load_wish *wish,
                      int64_t rate)
{
    double weights = 0;
    for (size_t i = 0; i < count; i++)
        weights += weight_of(&lots[i], wish);
    const double searched = wish->search ? weight_of_search(wish->search) : weights;
    int64_t left = weights < searched ? (int64_t)((double)rate * weights / searched) : rate;
    for (const struct lot *lot = lots; lot < lots + count; lot++) {
        uint32_t *rows = lot->site->plan.rows + way * lot->flows;
        const double weight = weight_of(lot, wish);
        const int64_t part = weight < weights ? (int64_t)((double)left * weight / weights) : left;
        left -= choose_rows(rows, lot->flows, part);
        weights -= weight;
        for (unsigned i = 0; i < lot->flows && !rate; i++)
            rows[i] = ACTIVATION_SEARCH;
    }
}

static void deal_limit(const struct lot *lots, size_t count, size_t way, bool is_fixed, int64_t mbps)
{
    int64_t flows = 0;
    for (size_t i = 0; i < count; i++)
        flows += lots[i].flows;
    for (int64_t dealt = 0; count > 0; lots++, count--) {
        struct handshake_plan *plan = &lots->site->plan;
        for (size_t i = way * lots->flows; i < (way + 1) * lots->flows; i++, dealt++) {
            const int64_t fixed = MAX(rate_of_row(&rate_table_standard, plan->rows[i]) / RATE_MEGA, 1);
            plan->mbps[i] = (uint32_t)(is_fixed && mbps ? fixed : mbps / flows + (dealt < mbps % flows));
        }
    }
}

void allotment_make(struct sites sites, const struct load_wishes *wishes,
                    const struct sender_options *options, const struct key *key)
{
    const struct capacity_options *test = &options->capacity_test;
    struct lot lots[PDU_MAX_FLOWS];
    size_t count = 0;
    for (struct site *site = sites.all; site < sites.all + sites.count; site++)
        if (site_takes_part(site))
            lots[count++].site = site;
    const size_t flows =
        options_has(&options->given, "flows") && test->protocol != PROTOCOL_8 ? (size_t)test->flows : count;
    for (size_t i = 0; i < count; i++) {
        struct site *site = lots[i].site;
        lots[i].flows = (unsigned)(flows / count + (i < flows % count));
        site->plan.place = (unsigned)i;
        site->plan.flows = lots[i].flows * (unsigned)wishes->count;
        if (!site->has_answered)
            plan_approach(site, options, key);
        plan_request(&site->plan, wishes, options);
    }
    for (size_t way = 0; way < wishes->count; way++) {
        const struct load_wish *wish = &wishes->ways[way];
        deal_rate(lots, count, way, wish, wish->rate ? wish->rate : test->start_rate);
        deal_limit(lots, count, way, wish->rate, test->max_rate / RATE_MEGA);
    }
}
