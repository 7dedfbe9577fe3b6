/* The parameters that an activation message carries: their names, ranges and defaults. */
#ifndef CAPACITY_PARAMETERS_H
#define CAPACITY_PARAMETERS_H

#include "capacity/pdu.h"

struct parameter {
    const char *name; /* as reports give it; NULL ends the table */
    const char *unit;
    size_t offset; /* in struct activation_pdu */
    uint32_t min, max, standard;
    bool is_code; /* its number means nothing to a user */
};

extern const struct parameter parameter_table[];

uint32_t parameter_get(const struct parameter *parameter, const struct activation_pdu *pdu);

/* Replaces each value that is out of range by its default, as a server does. Returns the first such, or NULL.
 */
const struct parameter *parameters_mend(struct activation_pdu *pdu);

#endif
