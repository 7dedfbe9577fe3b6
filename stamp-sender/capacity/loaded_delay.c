#include "stamp-sender/capacity/loaded_delay.h"

#include "base/memory.h"
#include "base/units.h"
#include "stamp-sender/plan/capacity_plan.h"
#include "stamp-sender/probe/target.h"
#include "stamp/tlv/follow_up.h"

#include <math.h>

#include <linux/if_ether.h>

#define IDLE_TIME NANOS_S
#define PROBE_INTERVAL (20 * NANOS_MS)
#define NOTABLE_GROWTH NANOS_MS
#define LOADED_SHARE 0.9

/* A late reply is what a long queue looks like, so its probe is remembered for this long, within a limit. */
#define LONGEST_QUEUE (20 * NANOS_S)

enum { MOST_PROBES = 1000000, MOST_REMEMBERED = 65536 };

struct probe {
    int64_t sent_at; /* monotonic */
    bool lost;
    int64_t rtt, up, down;
};

struct loaded_delay {
    struct target_options options;
    struct target_shared shared;
    struct hmac *key;
    struct target *target;
    struct address reflector; /* that the probes went to */
    struct loop_timer timer;
    int64_t idle_until, unix_offset;
    bool draining; /* the loop stops at each reply */
    int64_t last_reply_at;
    int64_t answered_until; /* when the latest probe that has a reply was sent */
    struct probe *probes;   /* by sequence number */
    size_t count, capacity;
};

static struct probe *probe_of(struct loaded_delay *delay, const struct sample *sample)
{
    if (sample->sequence >= delay->capacity) {
        delay->capacity = 2 * (size_t)sample->sequence + 1024;
        delay->probes = memory_resize(delay->probes, delay->capacity, sizeof *delay->probes);
    }
    while (delay->count <= sample->sequence)
        delay->probes[delay->count++] = (struct probe){.sent_at = sample->sent_at,
                                                       .lost = true,
                                                       .rtt = NANOS_UNKNOWN,
                                                       .up = NANOS_UNKNOWN,
                                                       .down = NANOS_UNKNOWN};
    return &delay->probes[sample->sequence];
}

/* A late reply may come before its probe is settled, or after. */
static void take_event(struct target *target, const struct probe_event *event)
{
    struct loaded_delay *delay = target->owner;
    const struct sample *sample = event->sample;
    const bool late = event->kind == PROBE_LATE;
    if (late || event->kind == PROBE_ANSWERED) {
        delay->last_reply_at = clock_monotonic();
        delay->answered_until = MAX(delay->answered_until, sample->sent_at);
        if (delay->draining)
            loop_stop(target->shared->loop);
    }
    if ((!late && event->kind != PROBE_SETTLED) || sample->sequence >= MOST_PROBES)
        return;
    struct probe *probe = probe_of(delay, sample);
    probe->sent_at = sample->sent_at;
    if (late || sample->fate == SAMPLE_ANSWERED) {
        const struct delays delays = sample_delays(sample);
        *probe = (struct probe){
            .sent_at = sample->sent_at, .rtt = delays.rtt, .up = delays.forward, .down = delays.reverse};
    }
}

static void probes_finished(struct target *target)
{
    loop_stop(target->shared->loop);
}

static void wait_over(void *context, int64_t now)
{
    loop_stop(context);
}

static bool settle_options(struct target_options *probes, const struct sender_options *options,
                           struct error *error)
{
    static const char *const unfit[] = {"count",      "max-loss",   "max-rtt",        "paths",
                                        "trace",      "members",    "return-path",    "replies",
                                        "reply-size", "reply-gap",  "reply-group",    "twamp",
                                        "twamp-user", "twamp-port", "twamp-max-count"};
    for (size_t i = 0; i < COUNT_OF(unfit); i++)
        if (options_has(&options->given, unfit[i]))
            return error_set(error, "--%s does not go with --loaded-delay", unfit[i]);
    *probes = options->target;
    target_options_make_plain(probes);
    probes->ignore_ce = true;             /* the marks are the load's doing */
    *probes->tlvs.count_interface = '\0'; /* it is counted for the load */
    probes->port = options->capacity_test.loaded_delay;
    probes->duration = probes->size = probes->source_port = 0;
    if (!options_has(&options->given, "interval"))
        probes->interval = PROBE_INTERVAL;
    if (probes->interval > IDLE_TIME / 5 ||
        probes->interval < capacity_plan_duration(options) / (MOST_PROBES / 2))
        return error_set(error,
                         "with --loaded-delay the interval is at most 200ms, and makes at most %d probes",
                         MOST_PROBES / 2);
    if (probes->ssid < 0)
        probes->ssid = (int64_t)(random_secret() % UINT16_MAX) + 1;
    if (!target_options_finish_probes(probes, error))
        return false;
    /* The Follow-Up of a reflector that excludes its own queue would hide what is to be measured. */
    probes->tlvs.choice.types &= ~TLV_BIT(TLV_FOLLOW_UP);
    return true;
}

struct loaded_delay *loaded_delay_create(const struct sender_options *options, const struct key *key,
                                         struct loop *loop, const struct timestamping *timestamping,
                                         struct error *error)
{
    struct target_options probes;
    if (!settle_options(&probes, options, error))
        return NULL;
    struct loaded_delay *delay = memory_new(1, sizeof *delay);
    delay->options = probes;
    delay->key = key ? hmac_create(key->octets, key->size) : NULL;
    delay->shared =
        (struct target_shared){.loop = loop,
                               .timestamping = timestamping,
                               .history = (size_t)MIN(LONGEST_QUEUE / probes.interval, MOST_REMEMBERED),
                               .event = take_event,
                               .finished = probes_finished};
    delay->timer = (struct loop_timer){.expired = wait_over, .context = loop};
    target_shared_init(&delay->shared);
    return delay;
}

void loaded_delay_destroy(struct loaded_delay *delay)
{
    if (!delay)
        return;
    if (delay->target)
        target_destroy(delay->target);
    target_shared_free(&delay->shared);
    hmac_destroy(delay->key);
    free(delay->probes);
    free(delay);
}

double loaded_delay_rate(const struct loaded_delay *delay)
{
    const size_t size = target_options_probe_size(&delay->options) + datagram_overhead(AF_INET6) + ETH_HLEN;
    return rate_of_octets(size, delay->options.interval);
}

bool loaded_delay_begin(struct loaded_delay *delay, const struct host_addresses *addresses,
                        const bool *interrupted, struct error *error)
{
    struct host_addresses reflector = *addresses;
    const int64_t now = clock_monotonic();
    for (size_t i = 0; i < reflector.count; i++)
        reflector.addresses[i].port = (uint16_t)delay->options.port;
    delay->count = 0;
    delay->last_reply_at = now - delay->options.timeout;
    delay->idle_until = now + IDLE_TIME;
    delay->unix_offset = clock_realtime() - now;
    delay->target =
        target_create(&delay->shared, &delay->options, (struct target_keys){.hmac = delay->key}, delay);
    if (!target_start(delay->target, &reflector, now, error))
        return false;
    loop_set_timer(delay->shared.loop, &delay->timer, delay->idle_until);
    while (!*interrupted && clock_monotonic() < delay->idle_until)
        loop_run(delay->shared.loop);
    loop_set_timer(delay->shared.loop, &delay->timer, NANOS_NEVER);
    return true;
}

static int64_t offset_of(const struct loaded_delay *delay, const struct probe *probe,
                         const struct phase *phase)
{
    return probe->sent_at + delay->unix_offset - phase->origin;
}

static double highest_rate(const struct phase *phase)
{
    double highest = 0;
    for (uint32_t i = 0; i < phase->count; i++)
        highest = fmax(highest, phase->subintervals[i].rate);
    return highest;
}

/*
 * The path is loaded in the sub-intervals that came near the highest rate, not while the search climbs. In a
 * pair, the direction that is further from its highest rate counts. Returns a flag for each sub-interval.
 */
static bool *find_loaded(const struct phase *phase)
{
    const struct phase *other = phase->opposite ? phase->opposite : phase;
    const double highest = highest_rate(phase), other_highest = highest_rate(other);
    double *nearness = memory_new(phase->count, sizeof *nearness);
    bool *loaded = memory_new(phase->count, sizeof *loaded);
    double nearest = 0;
    for (uint32_t i = 0; i < MIN(phase->count, other->count); i++) {
        const double own = phase->subintervals[i].rate / highest,
                     others = other->subintervals[i].rate / other_highest;
        nearness[i] = isnan(own + others) ? 0 : fmin(own, others);
        nearest = fmax(nearest, nearness[i]);
    }
    for (uint32_t i = 0; i < phase->count; i++)
        loaded[i] = nearness[i] > LOADED_SHARE * nearest;
    free(nearness);
    return loaded;
}

/* Both phases of a pair go by the times of the downstream one, so that they give the same figures. */
static bool was_loaded(const struct loaded_delay *delay, const struct probe *probe, const struct phase *phase,
                       const bool *loaded)
{
    const int64_t since =
        offset_of(delay, probe, phase->opposite && phase->upstream ? phase->opposite : phase);
    const int64_t index = since / phase_subinterval(phase);
    return since >= 0 && index < phase->count && loaded[index];
}

struct medians {
    int64_t up, down;
};

/* Of the loaded probes; or without a phase, of the idle ones. */
static struct medians summarize(const struct loaded_delay *delay, const struct phase *phase,
                                struct loaded_delay_period *period)
{
    struct distribution rtt = {0};
    struct distribution up = {0};
    struct distribution down = {0};
    bool *loaded = phase ? find_loaded(phase) : NULL;
    for (const struct probe *probe = delay->probes; probe < delay->probes + delay->count; probe++) {
        if (phase ? !was_loaded(delay, probe, phase, loaded) : probe->sent_at >= delay->idle_until)
            continue;
        period->sent++;
        period->lost += probe->lost;
        distribution_add(&rtt, probe->rtt);
        distribution_add(&up, probe->up);
        distribution_add(&down, probe->down);
    }
    period->rtt = distribution_spread(&rtt);
    const struct medians medians = {distribution_spread(&up).p50, distribution_spread(&down).p50};
    free(loaded);
    distribution_clear(&rtt);
    distribution_clear(&up);
    distribution_clear(&down);
    return medians;
}

static void make_series(const struct loaded_delay *delay, const struct phase *phase,
                        struct loaded_delay_figures *figures)
{
    const size_t together = (delay->count + LOADED_DELAY_MOST_POINTS - 1) / LOADED_DELAY_MOST_POINTS;
    figures->series = memory_new(LOADED_DELAY_MOST_POINTS, sizeof *figures->series);
    for (size_t first = 0; first < delay->count; first += together) {
        struct loaded_delay_point *point = &figures->series[figures->points++];
        struct tally rtt = {0};
        point->offset = offset_of(delay, &delay->probes[first], phase);
        for (size_t i = first; i < MIN(first + together, delay->count); i++) {
            point->sent++;
            point->lost += delay->probes[i].lost;
            tally_add(&rtt, delay->probes[i].rtt);
        }
        const struct spread spread = tally_spread(&rtt);
        point->rtt_min = spread.min;
        point->rtt_max = spread.max;
    }
}

void loaded_delay_free_figures(struct loaded_delay_figures *figures)
{
    free(figures->series);
}

/* The queues are empty once a probe from after the load is back, or no reply has come for a timeout. */
static void await_drain(struct loaded_delay *delay, const bool *interrupted)
{
    struct loop *loop = delay->shared.loop;
    const int64_t load_ended = clock_monotonic();
    delay->draining = true;
    while (!*interrupted && delay->answered_until < load_ended &&
           clock_monotonic() < delay->last_reply_at + delay->options.timeout) {
        loop_set_timer(loop, &delay->timer, delay->last_reply_at + delay->options.timeout);
        loop_run(loop);
    }
    loop_set_timer(loop, &delay->timer, NANOS_NEVER);
    delay->draining = false;
}

void loaded_delay_await(struct loaded_delay *delay, bool wanted, const bool *interrupted)
{
    struct target *target = delay->target;
    if (wanted)
        await_drain(delay, interrupted);
    target_wind_down(target, 0);
    while (!target->finished && !*interrupted && wanted)
        loop_run(delay->shared.loop);
    target_interrupt(target);
    delay->reflector = *target_address(target);
    target_destroy(target);
    delay->target = NULL;
}

struct loaded_delay_figures loaded_delay_figures(const struct loaded_delay *delay, const struct phase *phase)
{
    struct loaded_delay_figures figures = {0};
    if (phase->count && !address_same_ip(&delay->reflector, &phase->server)) {
        figures.trouble =
            text_words("the probes went to another of the host's addresses (name one, or use -4 or -6)");
    } else if (phase->count) {
        const struct medians idle = summarize(delay, NULL, &figures.idle);
        const struct medians loaded = summarize(delay, phase, &figures.loaded);
        figures.probed = true;
        make_series(delay, phase, &figures);
        figures.up_growth = nanos_between(idle.up, loaded.up);
        figures.down_growth = nanos_between(idle.down, loaded.down);
        if (figures.idle.lost == figures.idle.sent)
            figures.trouble = text_words("no STAMP reply came from port %d", (int)delay->options.port);
    }
    return figures;
}

const char *loaded_delay_queue(const struct loaded_delay_figures *figures)
{
    static const char *const names[] = {"neither", "up", "down", "both"};
    if (!figures->probed || figures->up_growth == NANOS_UNKNOWN || figures->down_growth == NANOS_UNKNOWN)
        return NULL;
    return names[(figures->up_growth >= NOTABLE_GROWTH) + 2 * (figures->down_growth >= NOTABLE_GROWTH)];
}
