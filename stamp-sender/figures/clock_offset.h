/*
 * Keeps the one-way figures under one offset between the two clocks.
 *
 * The offset lies between -reverse and +forward of every sample. When two samples in a row cannot both be
 * right, a clock was stepped or a timestamp is absurd. If the clocks now agree better, a new epoch begins and
 * the one-way figures start again; if not, the new offset is foreign until it has lasted.
 */
#ifndef SENDER_FIGURES_CLOCK_OFFSET_H
#define SENDER_FIGURES_CLOCK_OFFSET_H

#include "stamp-sender/figures/sample.h"

struct offset_range {
    int64_t low, high;
    int64_t at; /* monotonic */
    uint16_t clock_steps;
};

/* Whether both can be true of one pair of clocks, which drift but were not stepped. */
bool offset_ranges_agree(const struct offset_range *a, const struct offset_range *b);

/* Starts as zeros. */
struct clock_offset {
    bool known, foreign;
    uint16_t epoch;
    int64_t jumped_at;
    struct offset_range last, kept;
};

/* Sets the sample's offset_ members. */
void clock_offset_judge(struct clock_offset *offset, struct sample *sample);

/* For another reflector. */
void clock_offset_forget(struct clock_offset *offset);

#endif
