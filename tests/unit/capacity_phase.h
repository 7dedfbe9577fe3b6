/* What a client makes of a run over the simulated path. */
#ifndef TESTS_CAPACITY_PHASE_H
#define TESTS_CAPACITY_PHASE_H

#include "tests/unit/capacity_path.h"

#include "stamp-sender/capacity/phase.h"

/* Fills a phase from the client's end of a run and concludes it. `phase` is zeros, or an earlier one. */
void path_conclude(struct phase *phase, const struct path_run *run, const struct capacity_options *options,
                   bool verifies);

#endif
