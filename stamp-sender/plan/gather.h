/* Reads a plan's targets, as they were written, from its files and the command line. */
#ifndef SENDER_PLAN_GATHER_H
#define SENDER_PLAN_GATHER_H

#include "stamp-sender/plan/planned.h"

enum { GATHER_MAX_TARGETS = 20000 };

/*
 * The plan starts as zeros but for the options, which are those of the command line. `piped_hosts` is that of
 * an earlier plan, or NULL.
 */
bool gather_targets(struct plan *plan, const char *piped_hosts, struct error *error);

/* How messages call the file of a target; NULL for the command line. */
const char *gather_file_of(const struct sender_options *options, const struct planned_target *target);

/* The table for the configuration, over struct plan. */
const struct field *gather_settings(void);

#endif
