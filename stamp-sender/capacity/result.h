/* The result for one direction, which every format renders. */
#ifndef SENDER_CAPACITY_RESULT_H
#define SENDER_CAPACITY_RESULT_H

#include "stamp-sender/capacity/loaded_delay.h"
#include "stamp-sender/capacity/phase.h"

struct capacity_result {
    const struct sender_options *options;
    struct sites sites;     /* all that were named */
    int64_t began;          /* Unix time, when it was first asked for */
    struct phase phases[2]; /* a search or a fixed rate; then perhaps --verify */
    size_t phase_count;
    struct loaded_delay_figures delay;
};

/* The host that names a result: the first that took part. */
static inline const struct site *capacity_result_site(const struct capacity_result *result)
{
    return result->phases[0].share_count ? result->phases[0].shares[0].site : result->sites.all;
}

/* Why it is not valid, or NULL. */
static inline const char *capacity_result_error(const struct capacity_result *result)
{
    const struct phase *last = &result->phases[result->phase_count - 1];
    return last->valid ? NULL : last->error.text;
}

/* The index of the first sub-interval of the second mode; 0 without --bimodal. */
static inline uint32_t capacity_result_mode_split(const struct capacity_result *result,
                                                  const struct phase *phase)
{
    return phase->verifies ? 0
                           : (uint32_t)(result->options->capacity_test.bimodal / phase_subinterval(phase));
}

#endif
