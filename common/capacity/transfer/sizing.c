#include "capacity/transfer/sizing.h"

#include "base/macros.h"

#include <limits.h>

/* Sizes just below the MTUs that tunnels and old links usually leave. */
static const uint32_t ladder[] = {1400, 1280, RATE_PACKET_SIZE, 1200, 1100, 1000, 800, 576, 296};

/* Each smaller size lasts for so many packets at the lowest rate, so that random loss seldom skips one. */
enum { PACKETS_A_SIZE = 3, RETRIES = 4 };

/* The descent does not wait for a round trip that is longer than this, or the peer would give up first. */
#define LONGEST_WAIT (250 * NANOS_MS)

/* If even the smallest size brings no report in this time, the size is not the trouble. */
#define SMALLEST_LASTS NANOS_S

static int64_t time_for(uint32_t packets, uint32_t size)
{
    return (int64_t)packets * size * CHAR_BIT * NANOS_S / RATE_LOWEST;
}

struct sizing sizing_begin(uint32_t full, int64_t round_trip, int64_t now)
{
    const int64_t wait = round_trip <= LONGEST_WAIT ? round_trip : 0;
    return (struct sizing){.state = SIZING_DESCENDS,
                           .full = full,
                           .size = full,
                           .step_at =
                               now + wait + time_for(SIZING_FULL_PACKETS, MAX(full, RATE_PACKET_SIZE))};
}

bool sizing_advance(struct sizing *sizing, int64_t now)
{
    if (sizing->state != SIZING_DESCENDS || now < sizing->step_at)
        return false;
    size_t rung = 0;
    while (rung < COUNT_OF(ladder) && ladder[rung] >= sizing->size)
        rung++;
    if (rung == COUNT_OF(ladder)) {
        sizing->size = sizing->full;
        sizing->step_at = NANOS_NEVER;
        return true;
    }
    sizing->size = ladder[rung];
    sizing->step_at =
        now + (rung + 1 < COUNT_OF(ladder) ? time_for(PACKETS_A_SIZE, sizing->size) : SMALLEST_LASTS);
    return true;
}

/* Only sizes of the ladder have been sent, so one of the next size above a mean has arrived. */
static uint32_t round_up(const struct sizing *sizing, uint64_t mean)
{
    uint32_t size = sizing->full;
    for (size_t rung = 0; rung < COUNT_OF(ladder) && ladder[rung] >= mean; rung++)
        size = MIN(size, ladder[rung]);
    return size;
}

bool sizing_take_report(struct sizing *sizing, const struct status_counts *trial, uint32_t overhead)
{
    if (sizing->state == SIZING_FULL || !trial->datagrams)
        return false;
    const uint64_t mean = ((uint64_t)trial->octets + trial->datagrams - 1) / trial->datagrams + overhead;
    if (sizing->state == SIZING_REDUCED) {
        sizing->state = mean > sizing->size ? SIZING_FULL : SIZING_REDUCED;
        return sizing->state == SIZING_FULL;
    }
    sizing->size = round_up(sizing, mean);
    sizing->state = sizing->size < sizing->full ? SIZING_REDUCED : SIZING_FULL;
    sizing->retries = sizing->state == SIZING_REDUCED ? RETRIES : 0;
    return true;
}

struct rate_shape sizing_shape(const struct sizing *sizing, struct rate_shape allowed)
{
    if (sizing->state == SIZING_FULL)
        return allowed;
    allowed.size = MIN(allowed.size, sizing->size);
    allowed.jumbo_size = 0;
    allowed.uniform = true;
    return allowed;
}
