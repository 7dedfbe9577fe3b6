/* What the user can set about a target's TWAMP session. Each option is a row in target_fields.c. */
#ifndef SENDER_PLAN_TWAMP_OPTIONS_H
#define SENDER_PLAN_TWAMP_OPTIONS_H

#include "settings/field.h"
#include "twamp/guard.h"

/* RFC 5357 section 6. */
enum { TWAMP_DEFAULT_MAX_COUNT = 32768 };

struct twamp_options {
    unsigned modes; /* that the server may be asked for; 0: it is a plain run, without TWAMP-Control */
    char user[TWAMP_USER_SIZE + 1];
    int64_t port; /* to ask for; 0: a random one */
    int64_t max_count;
};

/* What a bare --twamp stands for. */
#define TWAMP_ANY_MODE "auto"

/* For `modes`: one by its name, or all of them. */
extern const struct field_type twamp_modes_field;

/* Narrows the modes to those that suit the presence of a key, and checks the rest against them. */
bool twamp_options_settle(struct twamp_options *options, bool has_key, struct error *error);

static inline bool twamp_options_are_keyed(const struct twamp_options *options)
{
    return options->modes & TWAMP_KEYED_MODES;
}

#endif
