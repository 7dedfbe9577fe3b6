/* The targets to probe, from the configuration file and the command line, with their keys. */
#ifndef SENDER_PLAN_H
#define SENDER_PLAN_H

#include "crypto/hmac.h"
#include "stamp-sender/plan/options.h"

enum { PLAN_MAX_TARGETS = 20000 };

struct planned_target {
    struct target_options options;
    struct hmac *key; /* or NULL */
    bool owns_key;    /* targets that name the same file share it */
    unsigned line;    /* in the file; 0 for the command line */
};

struct plan {
    struct sender_options options; /* with the file's general settings; its target is what each starts from */
    size_t count;
    struct planned_target *targets;
};

/* Flags override the file's general settings, and a target's own settings override both. */
struct plan *plan_create(const struct sender_options *options, struct error *error);
void plan_destroy(struct plan *plan);

/* The table for the file, over struct plan. */
const struct field *plan_settings(void);

#endif
