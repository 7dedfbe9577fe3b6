/* The result for one direction, which every format renders. */
#ifndef SENDER_CAPACITY_RESULT_H
#define SENDER_CAPACITY_RESULT_H

#include "stamp-sender/capacity/loaded_delay.h"
#include "stamp-sender/capacity/phase.h"

#include <jansson.h>

struct capacity_result {
    const struct sender_options *options;
    struct phase phases[2]; /* a search or a fixed rate; then perhaps --verify */
    size_t phase_count;
    struct loaded_delay_figures delay;
};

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

/* notes.c: hands over each thing that the reader of the figures should know, as a sentence. */
void capacity_notes(const struct capacity_result *result, void (*take)(void *context, const char *sentence),
                    void *context);

/* report_json.c */
json_t *capacity_report_json(const struct capacity_result *result);

/* A number with that many decimals; null for NAN. */
json_t *capacity_json_real(double value, int decimals);

/* report_tr181.c */
json_t *capacity_report_tr181(const struct capacity_result *result);

/* report_csv.c */
void capacity_report_csv_header(FILE *out);
void capacity_report_csv(FILE *out, const struct capacity_result *result);

/* report_text.c: a phase's heading, the line for its latest sub-interval, and the result. */
void capacity_report_heading(FILE *out, const struct sender_options *options, const struct phase *phase);
void capacity_report_line(FILE *out, const struct phase *phase);
void capacity_report_text(FILE *out, const struct capacity_result *result);

#endif
