/* What a metric is made of. metrics.c has those of every target, and puts the page together. */
#ifndef SENDER_REPORT_PROBE_SERIES_H
#define SENDER_REPORT_PROBE_SERIES_H

#include "stamp-sender/probe/fleet.h"

/* One target's lines of one metric. What was not measured has no line. */
struct series {
    FILE *out;
    const char *name;
    char label[6 * TARGET_NAME_SIZE];
    struct member *member;
    const struct statistics *statistics;
};

struct family {
    const char *name, *type, *help;
    void (*write)(const struct series *series);
    size_t count; /* without a function: the offset of a member of struct counts */
    /* In place of both: is called for each direction that is tested. */
    void (*write_way)(const struct series *series, const char *labels,
                      const struct capacity_account *account);
    bool is_of_load; /* it is left out unless some target has capacity tests */
    bool (*concerns)(
        const struct target *target); /* if set, other targets lack it; it is left out if all do */
};

#define SERIES_COUNT(member) .count = offsetof(struct counts, member)

/* `labels` has a comma before each. */
void series_count(const struct series *series, const char *suffix, const char *labels, uint64_t value);
void series_sum(const struct series *series, const char *labels, double nanos, uint64_t count);

#endif
