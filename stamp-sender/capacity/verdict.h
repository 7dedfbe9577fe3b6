/* Judges a phase: whether its maximum is the capacity of the path, and whether --verify bore that out. */
#ifndef SENDER_CAPACITY_VERDICT_H
#define SENDER_CAPACITY_VERDICT_H

#include "stamp-sender/capacity/phase.h"

/* Sums up a phase whose flows have ended, and sets its validity and its verdict. */
void verdict_conclude(struct phase *phase, const struct capacity_options *options);

/* Decides whether a phase of --verify, once concluded, bears out the maximum of the search before it. */
void verdict_qualify(struct phase *verify, const struct phase *search,
                     const struct capacity_options *options);

#endif
