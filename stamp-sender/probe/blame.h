/* The hop that a group of suspect paths shares, and that the sound ones avoid. */
#ifndef SENDER_PROBE_BLAME_H
#define SENDER_PROBE_BLAME_H

#include "stamp-sender/figures/comparison.h"
#include "stamp-sender/probe/trace.h"

enum { BLAME_MAX_HOPS = 4 };

struct blame {
    size_t count;
    bool are_apart; /* no hop is on all of them, but each passes one of these */
    struct blamed {
        unsigned ttl;
        const struct address *router; /* in the trace; NULL: one that answers on none of them */
    } hops[BLAME_MAX_HOPS];           /* the nearest, if there are more */
};

/* For the lanes that have `fault` in `way`. A trace sees only the way out, so it finds none for the way back.
 */
struct blame blame_find(const struct trace *trace, const struct comparison *comparison, size_t lanes,
                        enum fault fault, enum fault_way way);

bool blame_passes(const struct trace *trace, size_t lane, const struct address *router);

#endif
