/* How the event loop waits, so that it keeps the schedules of its targets at little cost. */
#ifndef SENDER_COMMAND_PACING_H
#define SENDER_COMMAND_PACING_H

#include "stamp-sender/plan/plan.h"
#include "stamp-sender/probe/target.h"

/* Work on all targets is done in slices of this length, with as long a pause, so that no probe is held up. */
#define PACING_SLICE NANOS_MS

/* Whether the targets are so many, and so slow, that they are best served together at fixed ticks. */
bool pacing_suits_ticks(const struct plan *plan);

/* Makes the loop spin or tick, if that suits the target. It is called again once the target has its socket.
 */
void pacing_adapt(struct loop *loop, const struct target *target, bool ticks);

/* Undoes what the targets of an earlier plan asked for. Those of the new one must ask again. */
void pacing_reset(struct loop *loop, bool ticks);

#endif
