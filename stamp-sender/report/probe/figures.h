/* The parts of a JSON record that a summary and each of its paths have alike. */
#ifndef SENDER_REPORT_PROBE_FIGURES_H
#define SENDER_REPORT_PROBE_FIGURES_H

#include "base/output.h"
#include "stamp-sender/figures/statistics.h"

json_t *figures_spread(const struct spread *spread);

/* Adds "lost" and "loss_ratio". */
void figures_add_loss(json_t *record, const struct summary *summary);

#endif
