#include "capacity/search/survey.h"

#include <math.h>

/* Reports are gathered until they cover this long: fewer packets would show neither the jitter nor a rate. */
#define SHORTEST_STEP_MS 40

/*
 * The mean delay of a step without a queue strays from the calm delay by up to this share of the jitter, and
 * its longest delay usually lies above it by the second share.
 */
#define STRAY_SHARE 0.45
#define USUAL_PEAK_SHARE 0.5

/* A queue stands still if the mean delay moves by less than this share of the spread. One step raises the
 * jitter by the gain at most. */
#define STILL_SHARE 0.33
#define MOST_JITTER_GAIN 1.5

/* A first step may happen to show none of this much jitter. */
#define ASSUMED_JITTER_MS 10

/* The calm delay and the jitter are moving averages over so many steps. */
#define AVERAGED_STEPS 10

/*
 * Before it has lost anything, a line is taken to lose little, with the weight of a few steps. One step can
 * raise the estimate only by so much, as it may have met a full buffer after all.
 */
#define ASSUMED_LOSS ((struct loss_count){.sent = 120, .lost = 0.5})
#define MOST_LEARNED_GAIN 3
#define MOST_LEARNED_SHARE 0.02

/* An outage costs a step at least this share, beyond what the rise of the rate over so many steps accounts
 * for. */
#define LEAST_OUTAGE_SHARE 0.05
#define OUTAGE_LOOKBACK_STEPS 3

static void gather(struct survey *survey, const struct status_pdu *status, uint32_t overhead)
{
    const struct status_counts *trial = &status->trial;
    struct gathered *sum = &survey->gathered;
    const double least = (int32_t)(status->clock_delta_ms - survey->first_delta_ms);
    const double originals = pdu_trial_originals(trial);
    if (sum->length == 0)
        *sum = (struct gathered){.delay_min = INFINITY, .delay_max = -INFINITY, .rtt_rise = NAN};
    sum->length += trial->duration_us / 1e3;
    sum->bits += pdu_trial_bits(trial, overhead);
    loss_count_add(&sum->count, (struct loss_count){originals + trial->lost, trial->lost});
    if (trial->delay_count) {
        sum->delay_sum += trial->delay_sum_ms + least * trial->delay_count;
        sum->delay_count += trial->delay_count;
        sum->delay_min = fmin(sum->delay_min, least + trial->delay_min_ms);
        sum->delay_max = fmax(sum->delay_max, least + trial->delay_max_ms);
    }
    if (status->rtt_variation_ms != PDU_NO_DATA)
        sum->rtt_rise = fmax(sum->rtt_rise, status->rtt_variation_ms);
    if (status->rtt_min_ms != PDU_NO_DATA) {
        survey->round_trip = status->rtt_min_ms;
        survey->has_round_trip = true;
    }
}

static void take_average(double *average, double *steps, double sample)
{
    *steps = fmin(*steps + 1, AVERAGED_STEPS);
    *average += (sample - *average) / *steps;
}

/* Before the first pulse arrives, a step may have only a packet or two, so all of them count as one. */
static void read_opening(struct survey *survey, const struct gathered *sum, double mean)
{
    survey->opening_min = fmin(survey->opening_min, sum->delay_min);
    survey->opening_max = fmax(survey->opening_max, sum->delay_max);
    survey->jitter = survey->opening_max - survey->opening_min;
    take_average(&survey->calm, &survey->calm_steps, mean);
    survey->calm_steps = survey->jitter_steps = 1;
}

static void read_delays(struct survey *survey, const struct gathered *sum, double mean)
{
    /* Jitter shows above a queue as well as without one, as long as the queue does not move. */
    const double spread = sum->delay_max - sum->delay_min;
    if (fabs(mean - survey->previous) < STILL_SHARE * spread + 1)
        take_average(&survey->jitter, &survey->jitter_steps,
                     fmin(spread, MOST_JITTER_GAIN * survey->jitter + 2 * survey_doubt(survey)));
    survey->calm = fmin(survey->calm, mean + STRAY_SHARE * survey->jitter);
    /* A one-way delay that the round trip does not show comes of drifting clocks. */
    const double drift = sum->delay_min - survey->calm - sum->rtt_rise - survey->jitter - 2 * PDU_ROUNDING_MS;
    if (drift > 0)
        survey->calm += drift;
}

/*
 * Heavy loss that comes with no rise of the rate to explain it is a short outage, or a line that has become
 * slower. Only the next step can tell which, so this one is read as if it had lost nothing.
 */
static void overlook_outage(struct survey *survey, struct step *step)
{
    const double earlier = orders_least(
        &survey->orders, step->ordered_to - OUTAGE_LOOKBACK_STEPS * step->length, step->ordered_to);
    const double latest = orders_most(&survey->orders, step->ordered_to - 2 * step->length,
                                      step->ordered_to + step->length / 2);
    const double share = chance_share(step->count);
    const bool lossy = chance_is_exceeded(survey->random_loss, step->count);
    if (lossy && !survey->was_lossy && share > 2 * (1 - earlier / latest) + LEAST_OUTAGE_SHARE) {
        step->delivered = fmin(step->delivered / (1 - share), fmax(step->delivered, survey->previous_rate));
        step->count = (struct loss_count){.sent = step->count.sent - step->count.lost};
    }
    survey->was_lossy = lossy;
    survey->previous_rate = step->delivered;
}

bool survey_read(struct survey *survey, const struct status_pdu *status, uint32_t overhead, struct step *step)
{
    const bool first = !survey->orders.count;
    if (first) {
        survey->first_s = status->sent_s;
        survey->first_delta_ms = status->clock_delta_ms;
        survey->opening_min = INFINITY;
        survey->opening_max = -INFINITY;
        survey->random_loss = ASSUMED_LOSS;
    }
    const double end = 1e3 * (int32_t)(status->sent_s - survey->first_s) + status->sent_ns / 1e6;
    *step = (struct step){.end = end};
    if (first)
        return status->trial.datagrams > 0;
    gather(survey, status, overhead);
    const struct gathered sum = survey->gathered;
    if (sum.length < SHORTEST_STEP_MS || sum.delay_count == 0 || sum.bits == 0)
        return false;
    survey->gathered.length = 0;
    const double mean = sum.delay_sum / sum.delay_count;
    const bool opening =
        survey->orders.count < 2 || !survey->has_round_trip || survey->calm_steps == 0 ||
        (survey->orders.count <= ORDERS_KEPT && end - survey->round_trip <= survey->orders.ring[1].at);
    if (opening)
        read_opening(survey, &sum, mean);
    else
        read_delays(survey, &sum, mean);
    survey->previous = mean;
    step->length = sum.length;
    step->delivered = 1e3 * sum.bits / sum.length;
    step->count = sum.count;
    step->queue = mean - survey->calm;
    step->peak = sum.delay_max - survey->calm - USUAL_PEAK_SHARE * survey->jitter;
    step->spread = sum.delay_max - sum.delay_min;
    if (!isnan(sum.rtt_rise) && step->peak < survey_least_queue(survey))
        take_average(&survey->lag, &survey->lag_steps, survey->round_trip + sum.rtt_rise);
    step->ordered_to = end - fmax(survey->lag, survey->round_trip) - fmax(step->queue, 0);
    step->offered = orders_mean(&survey->orders, step->ordered_to - sum.length, step->ordered_to);
    overlook_outage(survey, step);
    return true;
}

void survey_learn_delay(struct survey *survey, const struct step *step)
{
    take_average(&survey->calm, &survey->calm_steps, survey->calm + step->queue);
}

void survey_learn_loss(struct survey *survey, struct loss_count count)
{
    const double most = MOST_LEARNED_GAIN * chance_share(survey->random_loss) + MOST_LEARNED_SHARE;
    count.lost = fmin(count.lost, most * count.sent + 1);
    loss_count_add(&survey->random_loss, count);
}

double survey_doubt(const struct survey *survey)
{
    return (ASSUMED_JITTER_MS + survey->jitter / 2) / fmax(survey->jitter_steps, 1);
}

void survey_rebase(struct survey *survey, double delay)
{
    survey->calm += delay;
}

double survey_least_queue(const struct survey *survey)
{
    return STRAY_SHARE * survey->jitter + PDU_ROUNDING_MS;
}
