/*
 * After a quiet time the kernel's send path has left the processor's caches, and the stretch from a transmit
 * timestamp to the wire takes several microseconds longer, which would be measured as delay. A rehearsal on
 * loopback just before the real packet brings it back. Nothing leaves the host.
 */
#ifndef UDP_WARM_UP_H
#define UDP_WARM_UP_H

#include "udp/departure.h"
#include "udp/timestamping.h"

struct warm_up;

/* Cannot fail: without loopback there is no rehearsal. `stages` are those of the real sockets. An instance
 * belongs to one thread. */
struct warm_up *warm_up_create(const struct timestamping *timestamping, unsigned stages);
void warm_up_destroy(struct warm_up *warm_up);

/*
 * Call it before each send that is timed. It rehearses if the call before was long ago, and then returns
 * true: read the real socket's notices next, which warms that socket too.
 */
bool warm_up_run(struct warm_up *warm_up, int family, int64_t monotonic_now);

/* Sets the passage of a recent datagram's timestamp, going by the rehearsals: nothing waits on loopback. */
struct departure_stamp warm_up_annotate(const struct warm_up *warm_up, struct departure_stamp stamp);

#endif
