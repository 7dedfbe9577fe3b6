/* What the operator allows capacity tests. */
#ifndef REFLECTOR_CAPACITY_POLICY_H
#define REFLECTOR_CAPACITY_POLICY_H

#include "base/field.h"

struct capacity_policy {
    bool enabled;
};

extern const struct capacity_policy capacity_policy_defaults;

/* The flags, and the members of the file's `capacity` group. */
extern const struct field capacity_policy_options[];
extern const struct field capacity_policy_settings[];

struct config;

/* Settles and checks config->capacity, once the file, the flags and the keys are loaded. */
bool capacity_policy_finish(struct config *config, struct error *error);

#endif
