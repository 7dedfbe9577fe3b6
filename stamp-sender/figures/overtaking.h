/*
 * RFC 4737 for the way out: a probe is reordered if a later one got a lower number from the reflector. Only a
 * probe that was sent before its reply came can do that, so the memory follows the number of probes under
 * way.
 */
#ifndef SENDER_FIGURES_OVERTAKING_H
#define SENDER_FIGURES_OVERTAKING_H

#include "stamp-sender/figures/sample.h"

/* Starts as zeros. It holds the probes that no later one has undercut but one still may, by rising number. */
struct overtaking {
    struct contender *contenders;
    uint32_t first, end, capacity;
};

/* Takes the answered probes in order, and returns how many earlier ones this one has overtaken. */
uint32_t overtaking_add(struct overtaking *overtaking, const struct sample *sample);

/* Frees its memory and starts again. */
void overtaking_clear(struct overtaking *overtaking);

#endif
