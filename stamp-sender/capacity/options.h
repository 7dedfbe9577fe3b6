/* The flags that only capacity tests have. */
#ifndef SENDER_CAPACITY_OPTIONS_H
#define SENDER_CAPACITY_OPTIONS_H

#include "base/field.h"

struct capacity_options {
    bool up, down;
    int64_t loaded_delay; /* the reflector's STAMP port; 0: no probes */
};

extern const struct capacity_options capacity_options_defaults;
extern const struct field capacity_fields[];

#endif
