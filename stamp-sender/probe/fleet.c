#include "stamp-sender/probe/fleet.h"

#include "base/memory.h"

void fleet_add(struct fleet *fleet, struct member *member)
{
    if (fleet->count == fleet->room) {
        fleet->room = 2 * fleet->room + 1;
        fleet->members = memory_resize(fleet->members, fleet->room, sizeof(struct member *));
    }
    member->serial = fleet->serials++;
    fleet->members[fleet->count++] = member;
}

void fleet_replace(struct fleet *fleet, size_t index, struct member *member)
{
    member->serial = fleet->members[index]->serial;
    fleet->members[index] = member;
}

void fleet_remove(struct fleet *fleet, size_t index)
{
    fleet->count--;
    memmove(&fleet->members[index], &fleet->members[index + 1],
            (fleet->count - index) * sizeof(struct member *));
}

size_t fleet_seek(const struct fleet *fleet, size_t serial)
{
    size_t low = 0;
    for (size_t high = fleet->count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (fleet->members[middle]->serial < serial)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}
