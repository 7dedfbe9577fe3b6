/* The options of a target, as tables over struct target_options. */
#ifndef SENDER_PLAN_TARGET_FIELDS_H
#define SENDER_PLAN_TARGET_FIELDS_H

#include "settings/field.h"

enum { TARGET_FIELDS_MAX = 64 };

extern const struct field target_path_fields[];  /* for any test */
extern const struct field target_probe_fields[]; /* for STAMP probes alone */

#endif
