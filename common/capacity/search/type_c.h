/*
 * "Type C", a variant of the search of RFC 9097. It climbs by doubling the rate, and after some steps of a
 * single row it starts to double again.
 */
#ifndef CAPACITY_SEARCH_TYPE_C_H
#define CAPACITY_SEARCH_TYPE_C_H

#include "capacity/search/course.h"

struct type_c_memory {
    bool doubles;            /* whether the next leap is one that doubles */
    unsigned single_steps;   /* since leaps were last allowed again */
    unsigned added_patience; /* how many more single steps than at first it now takes to allow them */
};

extern const struct search_algorithm search_type_c;

#endif
