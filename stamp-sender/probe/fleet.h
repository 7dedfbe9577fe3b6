/* The targets of a run, as the reports see them. */
#ifndef SENDER_PROBE_FLEET_H
#define SENDER_PROBE_FLEET_H

#include "stamp-sender/figures/capacity_log.h"
#include "stamp-sender/figures/trend.h"
#include "stamp-sender/probe/target.h"

struct member {
    struct target *target;
    struct trend trend;
    struct capacity_log capacity;
    size_t serial; /* rises through the fleet, and stays with the target's name */
};

/* Starts as zeros. */
struct fleet {
    size_t count, room;
    struct member **members;
    size_t serials;
};

/* Gives the member its serial. */
void fleet_add(struct fleet *fleet, struct member *member);
void fleet_replace(struct fleet *fleet, size_t index, struct member *member);
void fleet_remove(struct fleet *fleet, size_t index);

/* The index of the first member with this serial or a higher one. By that a slow reader keeps its place. */
size_t fleet_seek(const struct fleet *fleet, size_t serial);

#endif
