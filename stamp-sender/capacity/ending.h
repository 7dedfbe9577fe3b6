/* How a phase ended: whether it is valid and, if not, the words that say why. */
#ifndef SENDER_CAPACITY_ENDING_H
#define SENDER_CAPACITY_ENDING_H

#include "stamp-sender/capacity/phase.h"

/* Sets phase->valid and phase->error, for a phase that has been summed up. */
void ending_explain(struct phase *phase, const struct capacity_options *options);

#endif
