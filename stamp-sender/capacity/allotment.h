/* Deals a test's flows and rates out to its servers. It does no I/O. */
#ifndef SENDER_CAPACITY_ALLOTMENT_H
#define SENDER_CAPACITY_ALLOTMENT_H

#include "stamp-sender/capacity/phase.h"

/* The phases that are to load the path together: one, or a downstream and an upstream one. */
struct load_wishes {
    struct load_wish {
        struct phase *phase;
        int64_t rate; /* fixed; 0: it is searched for */
        const struct phase
            *search; /* whose maximum gives each server's part of that rate; NULL: each flow has the same */
    } ways[WAYS];
    size_t count;
};

/* Sets what is to be asked of each site that takes part, of which there must be one. `key` may be NULL. */
void allotment_make(struct sites sites, const struct load_wishes *wishes,
                    const struct sender_options *options, const struct key *key);

#endif
