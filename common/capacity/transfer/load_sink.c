#include "capacity/transfer/load_sink.h"

#include "base/macros.h"
#include "capacity/rate.h"

/* Anything longer comes of a clock that was stepped, or of a peer that lies. */
#define LONGEST_DELAY NANOS_MINUTE

/*
 * On a path that reorders, a missing datagram is awaited for twice the lateness seen so far, and this much
 * for the path's jitter. The wait is bounded, as a server sends for only half a second beyond the duration.
 */
#define LEAST_PATIENCE (50 * NANOS_MS)
#define MOST_PATIENCE (300 * NANOS_MS)

void load_sink_init(struct load_sink *sink, int64_t now)
{
    *sink = (struct load_sink){.trial = intake_empty,
                               .subinterval = intake_empty,
                               .trial_began = now,
                               .least_rtt = NANOS_UNKNOWN,
                               .least_one_way = NANOS_UNKNOWN,
                               .latest_rtt = NANOS_UNKNOWN,
                               .echoed = now};
}

static uint64_t *word_of(struct load_sink *sink, uint32_t sequence)
{
    return &sink->seen[sequence % LOAD_SINK_WINDOW / 64];
}

static uint64_t bit_of(uint32_t sequence)
{
    return UINT64_C(1) << sequence % 64;
}

static void move_ahead(struct load_sink *sink, uint32_t sequence, int64_t sent)
{
    const uint32_t gap = sequence - sink->highest - 1;
    for (uint32_t left = MIN(gap, LOAD_SINK_WINDOW); left > 0;) {
        const uint32_t missing = sequence - left;
        const bool whole_word = missing % 64 == 0 && left >= 64;
        *word_of(sink, missing) &= whole_word ? 0 : ~bit_of(missing);
        left -= whole_word ? 64 : 1;
    }
    *word_of(sink, sequence) |= bit_of(sequence);
    sink->highest = sequence;
    sink->highest_sent = sent;
    sink->span += (uint64_t)gap + 1;
    sink->trial.lost += gap;
    sink->subinterval.lost += gap;
}

static void count_late(struct intake *intake, bool duplicate)
{
    intake->duplicates += duplicate;
    intake->reordered += !duplicate;
}

/* Takes a datagram that has come after all off the loss of the sub-interval that missed it. */
static void recover(struct load_sink *sink, uint32_t behind)
{
    if (behind >= sink->span) /* it is from before the first, and was never missed */
        return;
    sink->trial.recovered++;
    if (behind < sink->span - sink->span_at_cut && sink->subinterval.lost)
        sink->subinterval.lost--;
    else if (sink->settling && sink->ended.lost)
        sink->ended.lost--;
    else
        sink->subinterval.recovered++;
}

/* Tells whether the datagram is a duplicate. */
static bool fall_behind(struct load_sink *sink, uint32_t sequence, int64_t sent)
{
    const uint32_t behind = sink->highest - sequence;
    const bool remembered = behind < LOAD_SINK_WINDOW;
    const bool duplicate = remembered && (*word_of(sink, sequence) & bit_of(sequence));
    if (remembered)
        *word_of(sink, sequence) |= bit_of(sequence);
    count_late(&sink->trial, duplicate);
    count_late(&sink->subinterval, duplicate);
    if (!duplicate) {
        recover(sink, behind);
        sink->lateness = MAX(sink->lateness, MAX(sink->highest_sent - sent, 1));
    }
    return duplicate;
}

static bool lower(int64_t *least, int64_t sample)
{
    const bool falls = *least == NANOS_UNKNOWN || sample < *least;
    if (falls)
        *least = sample;
    return falls;
}

static void count(struct intake *intake, struct load_arrival arrival, int64_t delay)
{
    intake->datagrams++;
    intake->octets += arrival.size;
    intake->marked += arrival.marked;
    lower(&intake->delay_min, delay);
    intake->delay_max = MAX(intake->delay_max, delay);
    intake->delay_sum += (double)delay;
    intake->delay_count++;
}

/* The first datagram to bring back a status message's time gives a round trip. */
static void sample_rtt(struct load_sink *sink, const struct load_pdu *load, int64_t arrival)
{
    const int64_t echo = load->echo_s * NANOS_S + load->echo_ns;
    if (echo <= sink->echoed || echo > arrival)
        return;
    sink->echoed = echo;
    const int64_t rtt = arrival - echo - load->echo_delay_ms * NANOS_MS;
    if (rtt < -NANOS_MS) /* more than the rounding of the peer's delay explains */
        return;
    sink->latest_rtt = MAX(rtt, 0);
    sink->minimum_fell |= lower(&sink->least_rtt, sink->latest_rtt);
    lower(&sink->subinterval.rtt_min, sink->latest_rtt);
    sink->subinterval.rtt_max = MAX(sink->subinterval.rtt_max, sink->latest_rtt);
}

void load_sink_take(struct load_sink *sink, const struct load_pdu *load, struct load_arrival arrival)
{
    if (!sink->begun) {
        sink->begun = true;
        sink->highest = load->sequence - 1;
        sink->trial_began = arrival.time;
    }
    const int64_t sent = load->sent_s * NANOS_S + load->sent_ns;
    if ((int32_t)(load->sequence - sink->highest) > 0)
        move_ahead(sink, load->sequence, sent);
    else if (fall_behind(sink, load->sequence, sent))
        arrival = (struct load_arrival){.time = arrival.time};

    const int64_t one_way = arrival.time - sent;
    sink->minimum_fell |= lower(&sink->least_one_way, one_way);
    const int64_t delay = MIN(one_way - sink->least_one_way, LONGEST_DELAY);
    count(&sink->trial, arrival, delay);
    count(&sink->subinterval, arrival, delay);
    sample_rtt(sink, load, arrival.time);
}

/*
 * The wire has only the number of duplicates, so whoever reads it takes them off at the mean size. Adding
 * them at that size makes the result exact.
 */
static void close_intake(struct intake *intake, int64_t duration)
{
    const uint64_t originals = intake->datagrams - intake->duplicates;
    const double mean = originals ? (double)intake->octets / (double)originals : RATE_MIN_PAYLOAD;
    intake->octets += (uint64_t)(mean * (double)intake->duplicates);
    intake->duration = duration;
}

void load_sink_cut(struct load_sink *sink, int64_t duration)
{
    sink->ended = sink->subinterval;
    sink->ended.least_rtt = sink->least_rtt;
    sink->ended.least_one_way = sink->least_one_way;
    close_intake(&sink->ended, duration);
    intake_relate(&sink->ended);
    sink->settling = true;
    sink->span_at_cut = sink->span;
    sink->subinterval = intake_empty;
}

int64_t load_sink_patience(const struct load_sink *sink)
{
    if (!sink->ended.lost || !sink->lateness)
        return 0;
    return MIN(LEAST_PATIENCE + 2 * MIN(sink->lateness, MOST_PATIENCE), MOST_PATIENCE);
}

struct intake load_sink_settle(struct load_sink *sink)
{
    sink->settling = false;
    return sink->ended;
}

void load_sink_report(struct load_sink *sink, int64_t until, struct status_pdu *status)
{
    close_intake(&sink->trial, MAX(until - sink->trial_began, NANOS_US));
    status->trial = intake_to_wire(&sink->trial);
    status->clock_delta_ms = sink->begun ? intake_ms(sink->least_one_way) : 0;
    status->rtt_min_ms = intake_ms(sink->least_rtt);
    status->rtt_variation_ms = intake_ms(nanos_between(sink->least_rtt, sink->latest_rtt));
    status->minimum_fell = sink->minimum_fell;
    sink->trial = intake_empty;
    sink->trial_began = until;
    sink->latest_rtt = NANOS_UNKNOWN;
    sink->minimum_fell = false;
}
