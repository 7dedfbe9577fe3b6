#include "stamp-sender/figures/overtaking.h"

#include "base/memory.h"

struct contender {
    uint32_t number;
    uint32_t last_rival; /* the last probe that was sent before its reply came */
};

static void make_room(struct overtaking *overtaking)
{
    const uint32_t count = overtaking->end - overtaking->first;
    if (count >= overtaking->capacity / 2) {
        overtaking->capacity = 2 * overtaking->capacity + 8;
        overtaking->contenders =
            memory_resize(overtaking->contenders, overtaking->capacity, sizeof *overtaking->contenders);
    }
    memmove(overtaking->contenders, overtaking->contenders + overtaking->first,
            count * sizeof *overtaking->contenders);
    overtaking->first = 0;
    overtaking->end = count;
}

uint32_t overtaking_add(struct overtaking *overtaking, const struct sample *sample)
{
    const struct contender *contenders = overtaking->contenders;
    uint32_t overtaken = 0;
    while (overtaking->first < overtaking->end &&
           sequence_distance(contenders[overtaking->first].last_rival, sample->sequence) < 0)
        overtaking->first++;
    for (; overtaking->first < overtaking->end &&
           sequence_distance(contenders[overtaking->end - 1].number, sample->number) > 0;
         overtaking->end--)
        overtaken++;
    if (!sample->sent_after)
        return overtaken;
    if (overtaking->end == overtaking->capacity)
        make_room(overtaking);
    overtaking->contenders[overtaking->end++] =
        (struct contender){sample->number, sample->sequence + sample->sent_after};
    return overtaken;
}

void overtaking_clear(struct overtaking *overtaking)
{
    free(overtaking->contenders);
    *overtaking = (struct overtaking){0};
}
