/* What follows for a capacity test from its own flags and the general ones together. */
#ifndef SENDER_PLAN_CAPACITY_PLAN_H
#define SENDER_PLAN_CAPACITY_PLAN_H

#include "stamp-sender/plan/options.h"

/* Checks that the flags agree with each other. */
bool capacity_plan_check(const struct sender_options *options, struct error *error);

/* How long is measured: the RFC's I. */
int64_t capacity_plan_duration(const struct sender_options *options);

/* What to ask of the server. The version, the direction and the row are left to the caller. */
struct activation_pdu capacity_plan_request(const struct sender_options *options);

#endif
