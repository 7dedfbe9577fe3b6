/* Results in the forms that programs read. What is unknown is null in JSON and empty in CSV. */
#ifndef BASE_OUTPUT_H
#define BASE_OUTPUT_H

#include "base/error.h"

#include <jansson.h>

/* Foreign text as a JSON string, cleaned as by text_clean(); null for NULL. */
json_t *output_json_text(const char *text);

/* null for NANOS_UNKNOWN. */
json_t *output_json_nanos(int64_t nanos);

/* null for a negative count. */
json_t *output_json_count(int64_t count);

/* A count that is always known. */
json_t *output_json_total(uint64_t total);

/* `value`, or null in its place if it is `unknown`. */
json_t *output_json_unless(bool unknown, json_t *value);

/* Writes the object on one line, and releases it. */
void output_json_line(FILE *out, json_t *object);

/* Foreign text as one CSV field: cleaned, quoted where needed, and never a spreadsheet formula. */
void output_csv_text(FILE *out, const char *text);

/* The two comment lines that open a Prometheus metric. */
void output_metric_family(FILE *out, const char *name, const char *type, const char *help);

/* Foreign text as a Prometheus label, name="value". The buffer needs five times the value's length. */
void output_metric_label(char *buffer, size_t size, const char *name, const char *value);

/* Flushes standard output. False if anything written to it so far was lost. */
bool output_flush(struct error *error);

/* Says that writing there failed with this errno value, and returns false. */
bool output_refuse(int cause, struct error *error);

#endif
