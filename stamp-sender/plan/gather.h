/* Reads a plan's targets, as they were written, from its files and the command line. */
#ifndef SENDER_PLAN_GATHER_H
#define SENDER_PLAN_GATHER_H

#include "stamp-sender/plan/planned.h"

enum { GATHER_MAX_TARGETS = 20000 };

/* It starts as zeros but for the options, which are those of the command line. */
struct gathering {
    struct sender_options options; /* with the file's general settings; its target is what each starts from */
    size_t count;
    struct planned_target **targets; /* each is held */
    char *piped_hosts;               /* the text of a list that cannot be read a second time, or NULL */
};

/* `piped_hosts` is that of an earlier gathering, or NULL. */
bool gather_targets(struct gathering *gathering, const char *piped_hosts, struct error *error);
void gather_free(struct gathering *gathering);

/* How messages call the file of a target; NULL for the command line. */
const char *gather_file_of(const struct sender_options *options, const struct planned_target *target);

/* The table for the configuration, over struct gathering. */
const struct field *gather_settings(void);

#endif
