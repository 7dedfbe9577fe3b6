#include "stamp-sender/probe/ledger.h"

#include "base/memory.h"

struct stretch {
    struct statistics statistics;
    size_t settled, judged; /* probes in it; and how many of them `lately` is of */
    struct comparison before, lately;
};

static void begin_period(const struct ledger *ledger, struct statistics *statistics, bool fresh)
{
    const struct target_options *options = ledger->options;
    /* From a port that the kernel picked, the session is new to the reflector. */
    statistics_init(statistics, options->reflector, fresh && !options->source_port);
    if (target_options_tells_lanes(options))
        statistics_divide(statistics, target_options_lanes(options));
}

void ledger_init(struct ledger *ledger, const struct target_options *options, bool intervals)
{
    *ledger = (struct ledger){.options = options,
                              .intervals = intervals,
                              .expects_none = options->tlvs.return_path.kind == RETURN_NO_REPLY};
    findings_init(&ledger->findings, &options->tlvs, target_options_request(options, true).types,
                  target_options_lanes(options));
    ledger->access = findings_kept(&ledger->findings, TLV_ACCESS_REPORT);
    for (size_t period = 0; period < PERIODS; period++)
        begin_period(ledger, &ledger->statistics[period], true);
    statistics_reserve(&ledger->statistics[PERIOD_RUN]);
    if (target_options_tells_lanes(options)) {
        ledger->stretch = memory_new(1, sizeof *ledger->stretch);
        begin_period(ledger, &ledger->stretch->statistics, true);
    }
}

void ledger_free(struct ledger *ledger)
{
    findings_free(&ledger->findings);
    for (size_t period = 0; period < PERIODS; period++)
        statistics_free(&ledger->statistics[period]);
    if (ledger->stretch)
        statistics_free(&ledger->stretch->statistics);
    free(ledger->stretch);
}

/* Those that are kept, by a cursor that starts at 0; then NULL. */
static struct statistics *next_period(struct ledger *ledger, size_t *cursor)
{
    *cursor += *cursor == PERIOD_INTERVAL && !ledger->intervals;
    const size_t period = (*cursor)++;
    if (period < PERIODS)
        return &ledger->statistics[period];
    return period == PERIODS && ledger->stretch ? &ledger->stretch->statistics : NULL;
}

void ledger_take(struct ledger *ledger, const struct probe_event *event)
{
    struct stretch *stretch = ledger->stretch;
    struct statistics *statistics;
    for (size_t cursor = 0; (statistics = next_period(ledger, &cursor));)
        statistics_take(statistics, event);
    if (!stretch || event->kind != PROBE_SETTLED ||
        ++stretch->settled < LEDGER_STRETCH * stretch->statistics.part_count)
        return;
    stretch->lately = stretch->before = comparison_make(&stretch->statistics);
    stretch->settled = stretch->judged = 0;
    statistics_restart(&stretch->statistics, event->sample->t1);
}

static void add_count(struct counts *counts, size_t offset, uint64_t amount)
{
    *(uint64_t *)(void *)((char *)counts + offset) += amount;
}

void ledger_count(struct ledger *ledger, size_t lane, size_t offset, uint64_t amount)
{
    struct statistics *statistics;
    for (size_t cursor = 0; amount && (statistics = next_period(ledger, &cursor));) {
        add_count(&statistics->counts, offset, amount);
        if (lane < statistics->part_count)
            add_count(&statistics->parts[lane].counts, offset, amount);
    }
}

void ledger_skip_number(struct ledger *ledger, size_t lane, uint32_t number)
{
    struct statistics *statistics;
    for (size_t cursor = 0; (statistics = next_period(ledger, &cursor));)
        statistics_skip_number(statistics, lane, number);
}

void ledger_keep_intervals(struct ledger *ledger, bool intervals, bool fresh)
{
    if (intervals && !ledger->intervals) {
        statistics_free(&ledger->statistics[PERIOD_INTERVAL]);
        begin_period(ledger, &ledger->statistics[PERIOD_INTERVAL], fresh);
    }
    ledger->intervals = intervals;
}

const struct comparison *ledger_lately(struct ledger *ledger)
{
    struct stretch *stretch = ledger->stretch;
    if (!stretch)
        return NULL;
    if (stretch->settled - stretch->judged >= stretch->statistics.part_count) {
        stretch->judged = stretch->settled;
        stretch->lately = comparison_make(&stretch->statistics);
        for (size_t fault = 0; fault < FAULTS; fault++)
            for (size_t lane = 0; lane < stretch->statistics.part_count; lane++)
                if (!stretch->lately.lanes[fault][lane].way)
                    stretch->lately.lanes[fault][lane] = stretch->before.lanes[fault][lane];
    }
    return &stretch->lately;
}

bool ledger_exceeds_mtu(const struct ledger *ledger, size_t size)
{
    const struct udp_route *route = &ledger->clues.route;
    return route->mtu && size + datagram_overhead(route->source.family) > route->mtu;
}
