#include "stamp-reflector/reflect/pace.h"

#include "base/macros.h"

enum { FEW = 8, LASTING = 128, STRETCH = 256 };

size_t pace_group_size(struct pace *pace, size_t waiting)
{
    pace->backlog = waiting < FEW ? 0 : MIN(pace->backlog + waiting, LASTING + 1);
    return pace->backlog > LASTING ? PACE_TOGETHER : 1;
}

int64_t pace_step(const struct pace *pace)
{
    /* With a margin: a T3 that is too late would make the path look faster than it is. */
    return MIN(pace->least[0], pace->least[1]) * 7 / 8;
}

void pace_learn(struct pace *pace, size_t sent, int64_t took)
{
    if (sent < FEW)
        return;
    const int64_t each = took / (int64_t)sent;
    /* The first batches find cold caches, so a short first stretch is only watched. */
    if (++pace->batches == (pace->least[0] ? STRETCH : FEW)) {
        *pace = (struct pace){pace->backlog, {pace->least[1], each}};
        return;
    }
    pace->least[1] = pace->least[1] ? MIN(pace->least[1], each) : each;
}
