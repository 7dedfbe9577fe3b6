#include "stamp-sender/capacity/fullness/fullness.h"

#include "stamp-sender/capacity/fullness/by_loss.h"
#include "stamp-sender/capacity/fullness/by_queue.h"

struct fullness fullness_find(const struct timeline *timeline, bool fixed_rate)
{
    if (!timeline->count)
        return (struct fullness){0};
    const struct span all = timeline_span(timeline);
    const struct baseline baseline = baseline_of(all, fixed_rate);
    const struct fullness queue = fullness_by_queue(all, &baseline);
    struct fullness loss = fullness_by_loss(all, &baseline);
    /* A short buffer shows its queue only now and then, and its loss all the time. */
    loss.queued = queue.full;
    return !queue.full || (loss.full && 2 * loss.doubt < queue.doubt) ? loss : queue;
}
