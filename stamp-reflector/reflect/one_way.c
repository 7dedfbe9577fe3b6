#include "stamp-reflector/reflect/one_way.h"

#include "stamp/packet.h"
#include "stamp/wire_time.h"

#include <stdlib.h>

/* Returns what the bit was. */
static bool set_seen(struct one_way *one_way, uint32_t sequence, bool seen)
{
    uint64_t *word = &one_way->seen[sequence % ONE_WAY_DEPTH / 64];
    const uint64_t bit = UINT64_C(1) << sequence % 64;
    const bool was_seen = *word & bit;
    *word = seen ? *word | bit : *word & ~bit;
    return was_seen;
}

/* Returns whether the probe is new. */
static bool count(struct one_way *one_way, uint32_t sequence)
{
    const int64_t ahead = one_way->expected ? sequence_distance(sequence, one_way->top) : 1;
    for (uint32_t i = 0; i < MIN(ahead, ONE_WAY_DEPTH); i++)
        set_seen(one_way, sequence - i, false);
    if (ahead > -ONE_WAY_DEPTH && set_seen(one_way, sequence, true)) {
        one_way->duplicates++;
        return false;
    }
    one_way->top = ahead > 0 ? sequence : one_way->top;
    one_way->expected =
        ahead > 0 ? one_way->expected + (uint64_t)ahead : MAX(one_way->expected, (uint64_t)(1 - ahead));
    one_way->reordered += ahead < 0;
    one_way->received++;
    return true;
}

void one_way_add(struct one_way *one_way, uint32_t sequence, int64_t delay, bool synchronized)
{
    if (!count(one_way, sequence) || delay < -WIRE_TIME_ABSURD || delay > WIRE_TIME_ABSURD)
        return;
    if (!one_way->timed++)
        one_way->min = one_way->max = one_way->first = delay;
    else
        one_way->jitter +=
            ((double)llabs(delay - one_way->last) - one_way->jitter) / (double)(one_way->timed - 1);
    one_way->mean_excess +=
        ((double)(delay - one_way->first) - one_way->mean_excess) / (double)one_way->timed;
    one_way->min = MIN(one_way->min, delay);
    one_way->max = MAX(one_way->max, delay);
    one_way->last = delay;
    one_way->unsynchronized |= !synchronized;
}
