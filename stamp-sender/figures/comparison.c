#include "stamp-sender/figures/comparison.h"

#include "stamp-sender/figures/outliers.h"

#include <math.h>

/* The chance of a false finding that each of the two faults may take. */
#define RISK 0.003

/* Paths are never quite alike, and with enough probes any difference shows. A delay counts from both of these
 * on. */
#define LEAST_DELAY (100 * NANOS_US)
enum { LEAST_DELAY_ONE_IN = 20 };

/* A direction, or the median, is named if it has one part in so many of the excess. */
enum { NAMED_SHARE = 4 };

const char *const fault_names[FAULTS] = {"loss", "delay"};
const char *const fault_way_names[FAULT_WAYS] = {NULL, "forward", "reverse", "both", "local", "unknown"};

/* A probe is slow if its round trip exceeds such a percentile of all; each of them is tried. */
static const unsigned percents[] = {5, 25, 50, 75, 90, 99};

/* So are the lower edges of the widest gaps among all round trips, which part the ways that they took. */
enum { GAPS = 2 };

struct limits {
    size_t count;
    int64_t each[COUNT_OF(percents) + GAPS];
};

static int64_t slower_than(int64_t usual)
{
    return usual + MAX(LEAST_DELAY, usual / LEAST_DELAY_ONE_IN);
}

/* They come from all probes together, whatever lane each was on, so they favour none. */
static struct limits find_limits(const struct distribution *rtt)
{
    struct limits limits = {0};
    int64_t marks[100];
    if (!rtt->tally.count)
        return limits;
    for (unsigned i = 0; i < COUNT_OF(marks); i++)
        marks[i] = distribution_percentile(rtt, i + 1);
    for (size_t i = 0; i < COUNT_OF(percents); i++)
        limits.each[limits.count++] = marks[percents[i] - 1];
    for (double wider = INFINITY; limits.count < COUNT_OF(limits.each); limits.count++) {
        double widest = 1;
        for (size_t i = 1; i < COUNT_OF(marks); i++) {
            const double width = (double)marks[i] / (double)slower_than(marks[i - 1]);
            if (width > widest && width < wider) {
                widest = width;
                limits.each[limits.count] = marks[i - 1];
            }
        }
        if (widest <= 1)
            break;
        wider = widest;
    }
    return limits;
}

bool comparison_goes_by_median(const struct cohort *these, const struct cohort *rest)
{
    return rest->median != NANOS_UNKNOWN && these->median > slower_than(rest->median) &&
           NAMED_SHARE * (these->median - rest->median) >= these->mean - rest->mean;
}

/*
 * Our own load, and replies that a reflector sent on the wrong member, are not held against a lane. Its
 * changes are the ends of bursts, so a path that has died has none, and is no mere burst.
 */
static struct outlier_count count_losses(const struct statistics *lane)
{
    const struct counts *counts = &lane->counts;
    const uint64_t lost = counts_lost_unloaded(counts);
    const uint64_t excused = MIN(lost, counts->misrouted);
    const uint64_t decided =
        counts->received + counts->lost - counts->loaded - counts->beyond_pending - excused;
    const double ended = (double)(counts->lost - lane->burst);
    return (struct outlier_count){.trials = counts->away ? 0 : (double)decided,
                                  .events = (double)(lost - excused),
                                  .loose_events = (double)(lost - excused),
                                  .changes = (double)counts->bursts - (lane->burst > 0),
                                  .expected_changes = ended * (double)counts->received /
                                                      fmax(ended + (double)counts->received - 1, 1)};
}

/* Its changes are von Neumann's ratio: the steps from one round trip to the next, against their spread. */
static struct outlier_count count_slow(const struct statistics *lane, int64_t limit)
{
    const struct tally *rtt = &lane->rtt.tally;
    const struct tally *steps = &lane->ipdv_rtt;
    const double all = (double)rtt->count;
    struct outlier_count count = {
        .trials = all,
        .events = fmax(all - (double)distribution_count_to(&lane->rtt, slower_than(limit)), 0),
        .loose_events = fmax(all - (double)distribution_count_to(&lane->rtt, limit), 0)};
    if (steps->count && rtt->squares > 0) {
        const double mean_step = steps->sum / (double)steps->count;
        count.changes =
            (steps->squares / (double)steps->count + mean_step * mean_step) * all / (2 * rtt->squares);
        count.expected_changes = 1;
    }
    return count;
}

/* One look at the lanes that are not suspect yet. */
struct look {
    struct outlier_count counts[TARGET_MAX_LANES];
    size_t lanes;
    struct outliers found;
};

/* `limit` is NANOS_UNKNOWN for loss. */
static void take_look(struct look *look, const struct statistics *statistics,
                      const struct standing *standings, int64_t limit)
{
    look->lanes = 0;
    for (size_t i = 0; i < statistics->part_count; i++) {
        const struct statistics *lane = &statistics->parts[i];
        look->counts[look->lanes] = limit == NANOS_UNKNOWN ? count_losses(lane) : count_slow(lane, limit);
        look->counts[look->lanes].lane = i;
        look->lanes += !standings[i].way && look->counts[look->lanes].trials > 0;
    }
    look->found = outliers_find(look->counts, look->lanes);
}

/* Returns whether it has marked some more. The rest may hold a lesser fault that the first one hid. */
static bool mark_outliers(const struct statistics *statistics, const struct limits *limits,
                          struct standing *standings)
{
    struct look best = {0};
    struct look look;
    for (size_t i = 0; i < limits->count; i++) {
        take_look(&look, statistics, standings, limits->each[i]);
        if (look.found.log_p < best.found.log_p)
            best = look;
    }
    if (!limits->count || best.found.log_p > log(RISK / (double)limits->count))
        return false;
    for (size_t i = 0; i < best.lanes; i++)
        standings[best.counts[i].lane] =
            (struct standing){.way = i < best.found.count ? FAULT_SOMEWHERE : FAULT_NONE,
                              .doubtful = outliers_leave_doubt(&best.found, &best.counts[i])};
    return true;
}

/* Of some lanes: their losses by direction, or the sums of their one-way delays. */
struct shares {
    double weight;
    double ways[DIRECTIONS];
    double local, total;
};

static void add_shares(struct shares *shares, const struct statistics *lane, enum fault fault, bool by_median)
{
    struct summary summary;
    statistics_split(lane, &summary);
    if (fault == FAULT_LOSS) {
        shares->weight += (double)(lane->counts.received + lane->counts.lost);
        shares->local += (double)summary.lost_local;
        shares->total += (double)lane->counts.lost;
    } else if (lane->one_way[FORWARD].tally.count) {
        shares->weight++;
    }
    for (size_t way = 0; way < DIRECTIONS; way++) {
        const struct spread delay = distribution_spread(&lane->one_way[way]);
        if (fault == FAULT_LOSS)
            shares->ways[way] += (double)MAX(summary.lost[way], 0);
        else if (delay.mean != NANOS_UNKNOWN)
            shares->ways[way] += (double)(by_median ? delay.p50 : delay.mean);
    }
}

/* The clocks' offset is the same on every lane, so it cancels. */
static enum fault_way way_of(const struct shares *own, const struct shares *rest, enum fault fault)
{
    if (own->weight <= 0 || rest->weight <= 0)
        return FAULT_SOMEWHERE;
    const double scale = own->weight / rest->weight;
    const double excess[DIRECTIONS] = {own->ways[FORWARD] - scale * rest->ways[FORWARD],
                                       own->ways[REVERSE] - scale * rest->ways[REVERSE]};
    const double total =
        fault == FAULT_LOSS ? own->total - scale * rest->total : excess[FORWARD] + excess[REVERSE];
    unsigned named = 0;
    if (2 * (own->local - scale * rest->local) > total)
        return FAULT_LOCAL;
    for (size_t way = 0; way < DIRECTIONS; way++) {
        /* Loss that the others have too varies by chance, by its square root. */
        const double noise = fault == FAULT_LOSS ? 3 * sqrt(scale * rest->ways[way]) : 0;
        if (total > 0 && NAMED_SHARE * excess[way] >= total && excess[way] > noise)
            named |= way == FORWARD ? FAULT_FORWARD : FAULT_REVERSE;
    }
    return named ? (enum fault_way)named : FAULT_SOMEWHERE;
}

static struct shares shares_of(const struct statistics *statistics, const struct standing *standings,
                               enum fault fault, bool suspect, bool by_median)
{
    struct shares shares = {0};
    for (size_t i = 0; i < statistics->part_count; i++)
        if ((standings[i].way != FAULT_NONE) == suspect && statistics->parts[i].counts.received)
            add_shares(&shares, &statistics->parts[i], fault, by_median);
    return shares;
}

/* A lane whose own figures are too few to tell takes the way of all suspects together. */
static void find_ways(const struct statistics *statistics, enum fault fault, struct comparison *comparison)
{
    struct standing *standings = comparison->lanes[fault];
    const struct cohort these = comparison_cohort(comparison, statistics, fault, FAULT_SOMEWHERE);
    const struct cohort others = comparison_cohort(comparison, statistics, fault, FAULT_NONE);
    const bool by_median = comparison_goes_by_median(&these, &others);
    const struct shares rest = shares_of(statistics, standings, fault, false, by_median);
    const struct shares suspects = shares_of(statistics, standings, fault, true, by_median);
    for (size_t i = 0; i < statistics->part_count; i++) {
        struct shares own = {0};
        if (!standings[i].way)
            continue;
        add_shares(&own, &statistics->parts[i], fault, by_median);
        standings[i].way = (uint8_t)way_of(&own, &rest, fault);
        if (standings[i].way == FAULT_SOMEWHERE && own.ways[FORWARD] + own.ways[REVERSE] > own.total / 2)
            standings[i].way = (uint8_t)way_of(&suspects, &rest, fault);
    }
}

struct comparison comparison_make(const struct statistics *statistics)
{
    struct comparison comparison = {0};
    for (enum fault fault = FAULT_LOSS; fault < FAULTS; fault++) {
        const struct limits limits =
            fault == FAULT_LOSS ? (struct limits){1, {NANOS_UNKNOWN}} : find_limits(&statistics->rtt);
        bool any = false;
        while (mark_outliers(statistics, &limits, comparison.lanes[fault]))
            any = true;
        if (any)
            find_ways(statistics, fault, &comparison);
    }
    return comparison;
}

size_t comparison_count_suspects(const struct comparison *comparison)
{
    size_t count = 0;
    for (size_t lane = 0; lane < TARGET_MAX_LANES; lane++)
        count += comparison_suspects(comparison, lane);
    return count;
}

struct cohort comparison_cohort(const struct comparison *comparison, const struct statistics *statistics,
                                enum fault fault, enum fault_way way)
{
    struct distribution medians = {0};
    struct outlier_count losses = {0};
    struct cohort cohort = {0};
    double sum = 0;
    double timed = 0;
    for (size_t i = 0; i < statistics->part_count; i++) {
        const struct statistics *lane = &statistics->parts[i];
        if (comparison->lanes[fault][i].way != way)
            continue;
        cohort.count++;
        const struct outlier_count own = count_losses(lane);
        losses.trials += own.trials;
        losses.events += own.events;
        distribution_add(&medians, distribution_percentile(&lane->rtt, 50));
        sum += lane->rtt.tally.sum;
        timed += (double)lane->rtt.tally.count;
    }
    cohort.loss = losses.trials > 0 ? losses.events / losses.trials : -1;
    cohort.median = distribution_percentile(&medians, 50);
    cohort.mean = timed > 0 ? llround(sum / timed) : NANOS_UNKNOWN;
    distribution_clear(&medians);
    return cohort;
}
