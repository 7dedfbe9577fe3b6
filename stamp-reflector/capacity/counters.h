/* What the capacity server counts. */
#ifndef REFLECTOR_CAPACITY_COUNTERS_H
#define REFLECTOR_CAPACITY_COUNTERS_H

#include "base/counter.h"

enum capacity_counter { CAPACITY_SETUPS, CAPACITY_COUNTERS };

extern const struct counter capacity_counters[CAPACITY_COUNTERS];

#endif
