#include "stamp-reflector/capacity/counters.h"

#include <stddef.h>

const struct counter capacity_counters[CAPACITY_COUNTERS] = {
    [CAPACITY_SETUPS] = {"capacity_setups", NULL, "setup requests accepted"},
};
