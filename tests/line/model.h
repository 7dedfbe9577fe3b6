/*
 * What one direction of the line does to a frame. In this order, it meets the MTU and random loss (both only
 * if it is UDP), the policer or the queue, delay with jitter, the slots, and the chance of being late.
 *
 * The model calls neither the kernel nor a clock. It reckons from the time at which the kernel received the
 * frame, so what it decides does not depend on when the emulator gets to run.
 */
#ifndef LINE_MODEL_H
#define LINE_MODEL_H

#include "frame.h"
#include "settings.h"

/* This is the state of erand48(). */
struct dice {
    unsigned short state[3];
};

struct model {
    struct settings settings;
    /* Each has its own dice, so that the timing of a run does not change which packets a seed loses. */
    struct dice loss_dice, jitter_dice, late_dice;
    /* The bottleneck will have sent all that it has queued at this time. */
    int64_t free_at;
    /* The policer's bucket held this many octets at that time. */
    double tokens;
    int64_t filled_at;
    /* This much jitter applies until that time. */
    int64_t jitter, jitter_until;
    /* No frame is due before the one ahead of it, unless that one is late. */
    int64_t last_due;
};

/* Among the frames of one fate, the times at which they are due never decrease. */
enum fate { FATE_IN_ORDER, FATE_LATE, FATE_LOST };

/* Models with different `stream` numbers draw different numbers from the same seed. */
void model_init(struct model *model, const struct settings *settings, uint32_t seed, unsigned stream);

/* Unless the frame is lost, its time becomes that at which it is due. It may also be marked with CE. */
enum fate model_pass(struct model *model, struct frame *frame);

#endif
