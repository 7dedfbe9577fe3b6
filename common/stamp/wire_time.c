#include "stamp/wire_time.h"

#include <math.h>

#define NTP_UNIX_SECONDS INT64_C(2208988800)
#define NTP_ERA_SECONDS (INT64_C(1) << 32)

/* The highest bit of a marked multiplier. */
enum { MARK = 64 };

uint64_t wire_time_encode(int64_t time, struct wire_format format)
{
    if (time == NANOS_UNKNOWN)
        return 0;
    time += format.ptp ? format.tai_offset : NTP_UNIX_SECONDS * NANOS_S;
    const uint64_t seconds = (uint64_t)time / NANOS_S;
    const uint64_t nanos = (uint64_t)time % NANOS_S;
    const uint64_t wire = seconds << 32 | (format.ptp ? nanos : ((nanos << 32) + NANOS_S / 2) / NANOS_S);
    return wire ? wire : 1;
}

int64_t wire_time_decode(uint64_t wire, struct wire_format format)
{
    const int64_t seconds = (int64_t)(wire >> 32);
    const uint64_t low = wire & UINT32_MAX;
    if (wire == 0 || wire == UINT64_MAX || (format.ptp && low >= NANOS_S))
        return NANOS_UNKNOWN;
    if (format.ptp)
        return seconds * NANOS_S + (int64_t)low - format.tai_offset;
    const int64_t era = seconds < NTP_ERA_SECONDS / 2 ? NTP_ERA_SECONDS : 0;
    return (seconds + era - NTP_UNIX_SECONDS) * NANOS_S +
           (int64_t)((low * NANOS_S + (UINT64_C(1) << 31)) >> 32);
}

uint16_t wire_estimate_encode(struct clock_quality quality, bool ptp)
{
    /* In units of 2^-32 s. Halving it while rounding up finds the smallest scale that fits. */
    uint64_t multiplier = (uint64_t)fmax(1, ceil(fmin((double)quality.error / 1e9, 1e9) * 0x1p32));
    unsigned scale = 0;
    for (; multiplier > UINT8_MAX; scale++)
        multiplier = (multiplier + 1) / 2;
    return (uint16_t)((quality.synchronized ? 0x8000U : 0) | (ptp ? 0x4000U : 0) | scale << 8 | multiplier);
}

uint16_t wire_estimate_mark(uint16_t estimate)
{
    unsigned multiplier = estimate & 0xffU;
    unsigned scale = estimate >> 8 & 0x3fU;
    for (; multiplier >= 2 * MARK; scale++)
        multiplier = (multiplier + 1) / 2;
    return (uint16_t)((estimate & 0xc000U) | scale << 8 | multiplier);
}

bool wire_estimate_is_marked(uint16_t estimate)
{
    return (estimate & 0xff) / MARK == 1;
}

int64_t wire_estimate_error(uint16_t estimate)
{
    const double nanos = ceil(ldexp((estimate & 0xff) * 1e9, (estimate >> 8 & 0x3f) - 32));
    if (nanos == 0)
        return NANOS_UNKNOWN;
    return nanos < 0x1p63 ? (int64_t)nanos : INT64_MAX;
}
