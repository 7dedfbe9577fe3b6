/* A fixed rate, as a search that always returns to the agreed row. */
#ifndef CAPACITY_SEARCH_FIXED_H
#define CAPACITY_SEARCH_FIXED_H

#include "capacity/search/course.h"

/* It needs no memory beyond the course. */
extern const struct search_algorithm search_fixed;

#endif
