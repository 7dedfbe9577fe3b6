/*
 * Finds the routers on each lane's way out: which TTL to try on which lane, and what the answers mean. Calls
 * neither the kernel nor a clock.
 *
 * Many routers answer only once a second, and some never. So each distance is worked through at its own pace,
 * and is given up only when it has brought nothing new for a while.
 */
#ifndef SENDER_PROBE_TRACE_H
#define SENDER_PROBE_TRACE_H

#include "base/nanos.h"
#include "net/address.h"

enum { TRACE_MAX_HOPS = 32, TRACE_UNKNOWN = -1 };

/* Its owner calls trace_step() this often. */
#define TRACE_TICK (25 * NANOS_MS)

struct trace;

/* No lane is traced beyond `most` hops. */
struct trace *trace_create(size_t lanes, unsigned most);

/* Takes NULL. */
void trace_destroy(struct trace *trace);

/* A lane is traced once this has been called for it. `routers` is their number, or TRACE_UNKNOWN. */
void trace_take_length(struct trace *trace, size_t lane, int routers);

/* A router has told that a TTL ran out. `ttl` is 0 if it did not quote enough of the packet to show which. */
void trace_take_hop(struct trace *trace, size_t lane, unsigned ttl, const struct address *router,
                    int64_t now);

/* A packet with this TTL has reached the far end. `ttl` is 0 for a probe. */
void trace_take_arrival(struct trace *trace, size_t lane, unsigned ttl);

/* Has the packets sent that are due. Returns false once nothing is left to find out. */
bool trace_step(struct trace *trace, int64_t now, void (*send)(void *context, size_t lane, uint8_t ttl),
                void *context);

/* The hops to show for a lane, or TRACE_UNKNOWN if it has not been traced. */
int trace_length(const struct trace *trace, size_t lane);

/* If nothing has shown that a lane reaches the far end: the distance of the last router that answered. Else
 * TRACE_UNKNOWN. */
int trace_loose_end(const struct trace *trace, size_t lane);

/* Without the hops that a lane with a loose end is only taken to have. */
static inline int trace_known_length(const struct trace *trace, size_t lane)
{
    return trace_loose_end(trace, lane) == TRACE_UNKNOWN ? trace_length(trace, lane)
                                                         : trace_loose_end(trace, lane);
}

/* The router at a distance from 1 to TRACE_MAX_HOPS; NULL if none has answered. */
const struct address *trace_hop(const struct trace *trace, size_t lane, unsigned ttl);

#endif
