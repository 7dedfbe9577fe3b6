/* A target's paths or member links side by side, in each format. Nothing is told of a target that has one
 * plain lane. */
#ifndef SENDER_REPORT_PROBE_LANES_H
#define SENDER_REPORT_PROBE_LANES_H

#include "stamp-sender/probe/target.h"

#include <jansson.h>

/* "port=40001 " or "member=eth1 " for the line of a probe; or nothing. */
struct words lanes_prefix(const struct target *target, size_t lane);

/* Adds "source_port" and "member" to the record of a probe. */
void lanes_name(json_t *record, const struct target *target, size_t lane);

/* Adds "paths" and "suspects" to the record of a summary. */
void lanes_describe(json_t *record, const struct target *target, const struct summary *summary);

void lanes_print(FILE *out, const struct target *target, const struct summary *summary);

#endif
