/* The group `capacity` of a target in the configuration, which asks for tests on a schedule. */
#ifndef SENDER_PLAN_CAPACITY_GROUP_H
#define SENDER_PLAN_CAPACITY_GROUP_H

#include "stamp-sender/plan/planned.h"

/* Its row in a table over struct planned_target. It comes last, as it starts from the target's own settings.
 */
struct field capacity_group_row(void);

/* A row for the general settings, which says where the group belongs. */
struct field capacity_group_stray_row(void);

/* Checks the group of a target that has been finished. */
bool capacity_group_finish(struct planned_target *target, struct error *error);

/* For how long one round of its tests loads the path. */
int64_t capacity_group_length(const struct planned_capacity *capacity);

#endif
