#include "stamp-sender/capacity/fullness/strain.h"

#include "stamp-sender/capacity/fullness/by_queue.h"

#include <math.h>

/* At the start, one server's search may flood the common line although its own link is slower. */
#define OPENING_MS 1000

/* Flows through one bottleneck have at least these shares of each other's queue and loss. */
#define ALIKE_QUEUE_SHARE 0.5
#define ALIKE_LOSS_SHARE 0.25

struct strain strain_of(const struct timeline *timeline, bool fixed_rate)
{
    if (!timeline->count)
        return (struct strain){0};
    const struct span all = timeline_span(timeline);
    const struct baseline baseline = baseline_of(all, fixed_rate);
    const struct span later = {span_head(all, fmin(OPENING_MS, span_sum(all).length / 2)).to, all.to};
    const struct loss_count count = span_sum(later).count;
    const double queued = fullness_queued_time(later, &baseline);
    return (struct strain){
        .queued = queued > BASELINE_WINDOW_MS ? queued : 0,
        .lost = chance_is_above(baseline.most_loss, count) ? chance_share(count) - baseline.loss : 0};
}

bool strain_is_slight(struct strain strain, struct strain worst)
{
    return strain.queued <= ALIKE_QUEUE_SHARE * worst.queued && strain.lost <= ALIKE_LOSS_SHARE * worst.lost;
}
