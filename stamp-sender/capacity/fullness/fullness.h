/* Whether a path was full, and at what rate. The rule is the same for every search and for a fixed rate. */
#ifndef SENDER_CAPACITY_FULLNESS_H
#define SENDER_CAPACITY_FULLNESS_H

#include "stamp-sender/capacity/fullness/stretches.h"

struct fullness fullness_find(const struct timeline *timeline, bool fixed_rate);

#endif
