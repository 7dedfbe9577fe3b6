#include "clock/clock.h"

#include "base/macros.h"

#include <sys/timex.h>
#include <time.h>

/* What the kernel claims for a clock that nothing keeps. */
#define UNKEPT_ERROR (16 * NANOS_S)

/* Smaller changes are taken for the granularity of the clock source. */
#define SMALLEST_STEP (10 * NANOS_US)

static int64_t read_clock(clockid_t id)
{
    struct timespec time;
    clock_gettime(id, &time);
    return (int64_t)time.tv_sec * NANOS_S + time.tv_nsec;
}

int64_t clock_monotonic(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

int64_t clock_realtime(void)
{
    return read_clock(CLOCK_REALTIME);
}

/*
 * Without rtcsync, chrony leaves STA_UNSYNC set and shows its work only in the maximum error. A daemon that
 * steers through the kernel's PLL does clear the flag, and may write a small error before it has a source.
 */
static bool is_kept(const struct timex *state, int result)
{
    if (result != TIME_ERROR && !(state->status & STA_UNSYNC))
        return true;
    return !(state->status & (STA_PLL | STA_CLOCKERR)) && state->maxerror * NANOS_US < UNKEPT_ERROR;
}

static struct clock_quality ask_kernel(void)
{
    struct timex state = {0};
    const int result = adjtimex(&state);
    if (result < 0)
        return (struct clock_quality){
            .synchronized = false, .error = UNKEPT_ERROR, .tai_offset = CLOCK_TAI_OFFSET};
    const bool synchronized = is_kept(&state, result);
    /* Some daemons leave the estimated error at 0 or at its ceiling, and keep only the maximum. */
    const bool estimated = synchronized && state.esterror > 0 && state.esterror < state.maxerror;
    const int64_t microseconds = estimated ? state.esterror : state.maxerror;
    return (struct clock_quality){.synchronized = synchronized,
                                  .error = MAX(microseconds, 1) * NANOS_US,
                                  .tai_offset = state.tai > 0 ? state.tai * NANOS_S : CLOCK_TAI_OFFSET};
}

struct clock_quality clock_quality(int64_t monotonic_now)
{
    static _Thread_local struct clock_quality quality;
    static _Thread_local int64_t valid_until;
    if (monotonic_now >= valid_until) {
        quality = ask_kernel();
        valid_until = monotonic_now + NANOS_S;
    }
    return quality;
}

int64_t clock_watch_read(struct clock_watch *watch)
{
    const int64_t before = clock_monotonic();
    const int64_t real = clock_realtime();
    const int64_t after = clock_monotonic();
    const int64_t least = real - after;
    const int64_t most = real - before;
    const bool first = !watch->least && !watch->most;
    if (first || least > watch->most + SMALLEST_STEP || most < watch->least - SMALLEST_STEP) {
        *watch = (struct clock_watch){.least = least, .most = most, .steps = watch->steps + !first};
    } else if (most - least < watch->most - watch->least) {
        watch->least = least;
        watch->most = most;
    }
    return after;
}
