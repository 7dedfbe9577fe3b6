#include "model.h"

#include "nanos.h"

#include <math.h>
#include <stdlib.h>

/* A radio's delay drifts. With a draw for each packet, keeping the order would hold all near the maximum. */
#define JITTER_HOLD (5 * MILLISECOND)

/* This is about one retransmission on a radio link, and long enough to be overtaken from 5 Mbit/s upwards. */
#define LATE_BY (3 * MILLISECOND)

/* This is 2^64 divided by the golden ratio. Multiplying by it spreads neighbouring seeds far apart. */
#define SEED_SPREAD UINT64_C(0x9e3779b97f4a7c15)

enum { OCTETS_PER_KB = 1000, OCTETS_PER_MS_AT_ONE_MBIT = 125, PERCENT = 100 };
enum { DICE_LOSS, DICE_JITTER, DICE_LATE, DICE_COUNT };

static struct dice make_dice(uint32_t seed, unsigned stream, unsigned which)
{
    const uint64_t bits = ((uint64_t)seed << 16 | (stream * DICE_COUNT + which)) * SEED_SPREAD;

    return (struct dice){{(uint16_t)(bits >> 16), (uint16_t)(bits >> 32), (uint16_t)(bits >> 48)}};
}

void model_init(struct model *model, const struct settings *settings, uint32_t seed, unsigned stream)
{
    *model = (struct model){
        .settings = *settings,
        .loss_dice = make_dice(seed, stream, DICE_LOSS),
        .jitter_dice = make_dice(seed, stream, DICE_JITTER),
        .late_dice = make_dice(seed, stream, DICE_LATE),
        .tokens = settings->burst * OCTETS_PER_KB,
    };
}

static int64_t from_ms(double ms)
{
    return llround(ms * MILLISECOND);
}

static bool happens(struct dice *dice, double percent)
{
    return erand48(dice->state) * PERCENT < percent;
}

static double octets_per_ms(const struct model *model)
{
    return model->settings.mbit * OCTETS_PER_MS_AT_ONE_MBIT;
}

/* Only UDP vanishes, so that neighbour discovery is spared. */
static bool vanishes(struct model *model, const struct frame *frame)
{
    const struct settings *const settings = &model->settings;
    const bool is_too_large = settings->mtu > 0 && (double)frame_ip_octets(frame) > settings->mtu;

    return frame_is_udp(frame) && (is_too_large || happens(&model->loss_dice, settings->loss));
}

static bool pass_policer(struct model *model, const struct frame *frame)
{
    const double octets = (double)frame_ip_octets(frame);
    const double earned = (double)(frame->time - model->filled_at) / MILLISECOND * octets_per_ms(model);

    model->tokens = fmin(model->settings.burst * OCTETS_PER_KB, model->tokens + earned);
    model->filled_at = frame->time;
    if (model->tokens < octets)
        return false;
    model->tokens -= octets;
    return true;
}

/* Moves the frame's time to when its last octet has left the bottleneck. */
static bool pass_queue(struct model *model, struct frame *frame)
{
    const int64_t wait = nanos_max(0, model->free_at - frame->time);

    if (wait > from_ms(model->settings.queue))
        return false;
    if (model->settings.mark > 0 && wait > from_ms(model->settings.mark))
        frame_mark_congestion(frame);
    frame->time += wait + from_ms((double)frame_ip_octets(frame) / octets_per_ms(model));
    model->free_at = frame->time;
    return true;
}

static bool pass_bottleneck(struct model *model, struct frame *frame)
{
    if (model->settings.burst > 0)
        return pass_policer(model, frame);
    return model->settings.mbit == 0 || pass_queue(model, frame);
}

static int64_t jitter_at(struct model *model, int64_t time)
{
    if (time > model->jitter_until) {
        model->jitter = from_ms(erand48(model->jitter_dice.state) * model->settings.jitter);
        model->jitter_until = time + JITTER_HOLD;
    }
    return model->jitter;
}

static int64_t next_slot(const struct model *model, int64_t time)
{
    const int64_t slot = from_ms(model->settings.slot);

    return slot > 0 ? (time + slot - 1) / slot * slot : time;
}

enum fate model_pass(struct model *model, struct frame *frame)
{
    if (vanishes(model, frame) || !pass_bottleneck(model, frame))
        return FATE_LOST;

    const int64_t delayed = frame->time + from_ms(model->settings.delay) + jitter_at(model, frame->time);

    model->last_due = nanos_max(model->last_due, next_slot(model, delayed));
    frame->time = model->last_due;
    if (!happens(&model->late_dice, model->settings.late))
        return FATE_IN_ORDER;
    frame->time += LATE_BY;
    return FATE_LATE;
}
