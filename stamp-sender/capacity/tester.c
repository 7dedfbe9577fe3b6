#include "stamp-sender/capacity/tester.h"

#include "base/units.h"
#include "net/link.h"
#include "stamp-sender/capacity/verdict.h"

#include <math.h>
#include <unistd.h>

bool tester_open(struct tester *tester, struct error *error)
{
    struct capacity_client *client = &tester->client;
    const struct sender_options *options = client->options;
    if (*options->target.tlvs.count_interface) {
        if (!target_options_find_counted(&options->target, error))
            return false;
        client->link_fd = link_open(false, error);
        tester->has_link = client->link_fd >= 0;
        if (!tester->has_link)
            return false;
    }
    if (!options->capacity_test.loaded_delay)
        return true;
    tester->delay = loaded_delay_create(options, client->key, client->loop, client->timestamping, error);
    if (tester->delay)
        client->probe_rate = loaded_delay_rate(tester->delay);
    return tester->delay != NULL;
}

void tester_close(struct tester *tester)
{
    loaded_delay_destroy(tester->delay);
    if (tester->has_link)
        close(tester->client.link_fd);
}

void tester_prepare(const struct tester *tester, bool upstream, struct test_results *results)
{
    const struct capacity_client *client = &tester->client;
    const bool both = client->options->capacity_test.both;
    const int64_t now = clock_realtime();
    results->count = both ? WAYS : 1;
    for (size_t way = 0; way < results->count; way++)
        results->ways[way] = (struct capacity_result){.options = client->options,
                                                      .sites = client->sites,
                                                      .began = now,
                                                      .phase_count = 1,
                                                      .phases[0].upstream = both ? way == WAY_UP : upstream};
}

/* The probes go to the first server. If that is left out, the next one's idle path must be seen before the
 * load. */
static bool run_probed(struct tester *tester, const struct load_wishes *wishes, struct test_results *results)
{
    struct capacity_client *client = &tester->client;
    struct phase *first = results->ways->phases;
    const struct site *probed = sites_first(client->sites);
    bool able = true;
    do {
        if (!loaded_delay_begin(tester->delay, &probed->addresses, &client->interrupted, &first->error))
            return false;
        able = capacity_client_run(client, wishes, probed);
        loaded_delay_await(tester->delay, first->count > 0, &client->interrupted);
        for (size_t way = 0; way < wishes->count; way++)
            results->ways[way].delay = loaded_delay_figures(tester->delay, wishes->ways[way].phase);
    } while (able && !client->interrupted && !site_takes_part(probed) &&
             (probed = sites_first(client->sites)));
    return able;
}

static bool verify(struct tester *tester, struct test_results *results)
{
    const struct capacity_options *test = &tester->client.options->capacity_test;
    struct load_wishes wishes = {.count = results->count};
    for (size_t way = 0; way < results->count; way++)
        if (!results->ways[way].phases[0].valid || !results->ways[way].phases[0].best)
            return true;
    for (size_t way = 0; way < results->count; way++) {
        struct capacity_result *result = &results->ways[way];
        const struct phase *search = &result->phases[0];
        struct phase *phase = &result->phases[result->phase_count++];
        const int64_t held = (int64_t)(search->best->rate * (double)test->verify / UNITS_WHOLE);
        const int64_t rate = test->max_rate ? MIN(held, test->max_rate) : held;
        phase->verifies = true;
        phase->upstream = search->upstream;
        wishes.ways[way] = (struct load_wish){
            .phase = phase, .rate = MAX(rate, search->flow_count * RATE_LOWEST), .search = search};
    }
    const bool able = capacity_client_run(&tester->client, &wishes, NULL);
    for (size_t way = 0; way < results->count; way++)
        verdict_qualify(wishes.ways[way].phase, wishes.ways[way].search, test);
    return able;
}

bool tester_run(struct tester *tester, struct test_results *results, struct error *error)
{
    const struct capacity_options *test = &tester->client.options->capacity_test;
    struct load_wishes wishes = {.count = results->count};
    for (size_t way = 0; way < results->count; way++) {
        struct phase *phase = &results->ways[way].phases[0];
        wishes.ways[way] =
            (struct load_wish){.phase = phase, .rate = capacity_fixed_rate(test, phase->upstream)};
    }
    bool able = tester->delay && sites_first(tester->client.sites)
                    ? run_probed(tester, &wishes, results)
                    : capacity_client_run(&tester->client, &wishes, NULL);
    if (able && test->verify)
        able = verify(tester, results);
    *error = results->ways->phases[results->ways->phase_count - 1].error;
    return able;
}

void tester_free_results(struct test_results *results)
{
    for (struct capacity_result *result = results->ways; result < results->ways + results->count; result++) {
        for (size_t i = 0; i < result->phase_count; i++)
            phase_free(&result->phases[i]);
        loaded_delay_free_figures(&result->delay);
    }
}

/* An activation is refused without a reason, and the usual one is a lack of room. */
static bool is_busy(const struct handshake_failure *failure)
{
    return failure->kind == FAILURE_ACTIVATION_REFUSED ||
           (failure->kind == FAILURE_SETUP_REFUSED &&
            (failure->code == SETUP_NO_ROOM || failure->code == SETUP_NO_BANDWIDTH));
}

static uint64_t count_octets(const struct capacity_result *result)
{
    uint64_t octets = 0;
    for (const struct phase *phase = result->phases; phase < result->phases + result->phase_count; phase++) {
        for (size_t i = 0; i < phase->flow_count; i++) {
            const struct transfer_progress *flow = &phase->flows[i].progress.transfer;
            octets += phase->upstream ? flow->sent_octets : flow->received_octets;
        }
    }
    return octets;
}

struct capacity_brief tester_brief(const struct capacity_result *result)
{
    const struct capacity_options *test = &result->options->capacity_test;
    const struct phase *first = &result->phases[0];
    const char *direction = first->upstream ? "upstream" : "downstream";
    struct capacity_brief brief = {.way = first->upstream ? WAY_UP : WAY_DOWN,
                                   .outcome = is_busy(&first->failure) ? CAPACITY_BUSY : CAPACITY_FAILED,
                                   .rate = NAN,
                                   .sustained = NAN,
                                   .masked = test->mask,
                                   .octets = count_octets(result)};
    if (capacity_result_error(result)) {
        error_format(&brief.failure, "%s", capacity_result_error(result));
    } else if (!first->best) {
        error_format(&brief.failure, "%s, no sub-interval met the criteria", direction);
    } else {
        brief.outcome = CAPACITY_VALID;
        brief.rate = first->best->rate;
        brief.sustained = first->verdict.sustained;
        brief.lower_bound = phase_is_lower_bound(first);
    }
    if (brief.rate < (double)test->min_capacity)
        error_format(&brief.failure, "the %s maximum of %.2f Mbit/s is below --min-capacity %s", direction,
                     brief.rate / 1e6, units_rate(test->min_capacity).text);
    return brief;
}
