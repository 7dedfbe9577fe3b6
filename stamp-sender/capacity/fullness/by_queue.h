/*
 * Delay beyond the jitter shows a full path in two cases. It stood and moved throughout a second in which the
 * path delivered as much as it ever did. Or it is what the offered rate would have built before a bottleneck
 * as fast as the path ever was from then on. A stall or a longer route is neither.
 */
#ifndef SENDER_CAPACITY_FULLNESS_BY_QUEUE_H
#define SENDER_CAPACITY_FULLNESS_BY_QUEUE_H

#include "stamp-sender/capacity/fullness/baseline.h"
#include "stamp-sender/capacity/fullness/stretches.h"

struct fullness fullness_by_queue(struct span all, const struct baseline *baseline);

/* For how many milliseconds of a span a queue stood, whoever filled it. */
double fullness_queued_time(struct span span, const struct baseline *baseline);

#endif
