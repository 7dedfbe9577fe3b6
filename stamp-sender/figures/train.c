#include "stamp-sender/figures/train.h"

#include "base/memory.h"

bool train_add(struct train *train, const struct packet_header *reply)
{
    const uint64_t mark = reply->timestamp + reply->sequence;
    size_t place = train->count;
    while (place && train->marks[place - 1] > mark)
        place--;
    if (place && train->marks[place - 1] == mark)
        return false;
    if (train->count == train->room) {
        train->room = MAX(2 * train->room, 8);
        train->marks = memory_resize(train->marks, train->room, sizeof *train->marks);
    }
    memmove(train->marks + place + 1, train->marks + place, (train->count++ - place) * sizeof *train->marks);
    train->marks[place] = mark;
    return true;
}

void train_forget(struct train *train)
{
    free(train->marks);
    train->marks = NULL;
    train->count = train->room = 0;
}
