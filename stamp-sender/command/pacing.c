#include "stamp-sender/command/pacing.h"

/* Below this interval, sleeping is too coarse to keep the schedule, so the loop spins. */
#define SPIN_BELOW (100 * NANOS_US)

/* A spinning loop reads its replies this often. */
#define READ_INTERVAL (250 * NANOS_US)

/* A ticking loop wakes this often, so a probe can be this late. Each interval must last for so many ticks. */
#define TICK (4 * NANOS_MS)
enum { LEAST_TICKS_AN_INTERVAL = 10 };

/* Ticking pays if each tick has eight probes to send. The hundredth allows for rounding in their sum. */
#define LEAST_PROBES_A_TICK (8 - 0.01)

bool pacing_suits_ticks(const struct plan *plan)
{
    double probes_a_tick = 0;
    for (size_t i = 0; i < plan->count; i++) {
        if (target_options_gap(&plan->targets[i]->options) < LEAST_TICKS_AN_INTERVAL * TICK)
            return false;
        probes_a_tick += (double)TICK / (double)target_options_gap(&plan->targets[i]->options);
    }
    return probes_a_tick >= LEAST_PROBES_A_TICK;
}

void pacing_adapt(struct loop *loop, const struct target *target, bool ticks)
{
    /* A reply may wait in the socket only if the kernel has stamped it. Otherwise the wait would count as
     * delay. */
    const bool replies_can_wait = endpoint_has_kernel_times(&target->lanes->endpoint);
    if (target_options_gap(target->options) < SPIN_BELOW)
        loop_set_spin(loop, SPIN_BELOW, replies_can_wait ? READ_INTERVAL : 0);
    if (ticks && replies_can_wait)
        loop_set_tick(loop, TICK);
}

void pacing_reset(struct loop *loop, bool ticks)
{
    loop_set_spin(loop, 0, 0);
    if (!ticks)
        loop_set_tick(loop, 0);
}
