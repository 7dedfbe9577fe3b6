/* The delay and loss of a session whose probes want no reply, which only the reflector can know. */
#ifndef REFLECTOR_REFLECT_ONE_WAY_H
#define REFLECTOR_REFLECT_ONE_WAY_H

#include "base/nanos.h"

#include <stdbool.h>

/* A duplicate is known for one if it is no further than this behind the highest number. */
enum { ONE_WAY_DEPTH = 256 };

/* Starts as zeros. It counts from the first probe that came to the highest, as it cannot know of others. */
struct one_way {
    uint64_t expected, received, duplicates, reordered;
    uint32_t top;
    uint64_t seen[ONE_WAY_DEPTH / 64]; /* by number */

    uint64_t timed; /* probes that gave a delay */
    int64_t min, max, first, last;
    double mean_excess; /* over the first */
    double jitter;      /* the mean absolute step from one delay to the next, in the order of arrival */
    bool unsynchronized;
};

/* `delay` may be NANOS_UNKNOWN. */
void one_way_add(struct one_way *one_way, uint32_t sequence, int64_t delay, bool synchronized);

static inline uint64_t one_way_lost(const struct one_way *one_way)
{
    return one_way->expected > one_way->received ? one_way->expected - one_way->received : 0;
}

#endif
