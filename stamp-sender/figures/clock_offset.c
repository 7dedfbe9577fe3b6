#include "stamp-sender/figures/clock_offset.h"

#include <stdlib.h>

/* Two clocks may drift apart by a thousandth, and a reflector's may be as coarse as this. */
enum { DRIFT_DIVISOR = 1000 };
#define COARSENESS NANOS_MS

#define FOREIGN_FOR (10 * NANOS_MINUTE)

bool offset_ranges_agree(const struct offset_range *a, const struct offset_range *b)
{
    const int64_t slack = COARSENESS + llabs(a->at - b->at) / DRIFT_DIVISOR;
    return a->low <= b->high + slack && b->low <= a->high + slack;
}

static int64_t disagreement(const struct offset_range *range)
{
    return llabs(range->low / 2 + range->high / 2);
}

void clock_offset_judge(struct clock_offset *offset, struct sample *sample)
{
    const struct delays delays = sample_raw_delays(sample);
    if (delays.forward != NANOS_UNKNOWN) {
        const struct offset_range range = {.low = -delays.reverse,
                                           .high = delays.forward,
                                           .at = sample->sent_at,
                                           .clock_steps = sample->clock_steps};
        sample->offset_jumped = offset->known && (!offset_ranges_agree(&range, &offset->last) ||
                                                  range.clock_steps != offset->last.clock_steps);
        if (sample->offset_jumped) {
            offset->jumped_at = range.at;
            offset->foreign = !offset_ranges_agree(&range, &offset->kept) ||
                              (!offset->foreign && range.clock_steps != offset->kept.clock_steps);
        }
        const bool is_better = sample->offset_jumped && disagreement(&range) < disagreement(&offset->kept);
        if (offset->foreign && (is_better || range.at - offset->jumped_at >= FOREIGN_FOR)) {
            offset->foreign = false;
            offset->epoch++;
        }
        offset->known = true;
        offset->last = range;
        if (!offset->foreign)
            offset->kept = range;
    }
    sample->offset_foreign = offset->foreign;
    sample->offset_epoch = offset->epoch;
}

void clock_offset_forget(struct clock_offset *offset)
{
    *offset = (struct clock_offset){.epoch = (uint16_t)(offset->epoch + offset->known)};
}
