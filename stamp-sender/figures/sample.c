#include "stamp-sender/figures/sample.h"

#include "stamp/wire_time.h"

struct delays sample_raw_delays(const struct sample *sample)
{
    struct delays delays = {.elapsed = NANOS_UNKNOWN,
                            .rtt = NANOS_UNKNOWN,
                            .residence = NANOS_UNKNOWN,
                            .forward = NANOS_UNKNOWN,
                            .reverse = NANOS_UNKNOWN};
    const int64_t elapsed = nanos_between(sample->t1, sample->t4);
    if (sample->spans_step || elapsed < 0)
        return delays;
    delays.elapsed = elapsed;
    const int64_t residence = nanos_between(sample->t2, sample->t3);
    if (residence < 0 || residence >= elapsed) /* no path takes no time, or less */
        return delays;
    delays.residence = residence;
    delays.rtt = elapsed - residence;
    if (sample->rough_times)
        return delays;
    delays.forward = sample->t2 - sample->t1;
    delays.reverse = sample->t4 - sample->t3;
    return delays;
}

struct delays sample_delays(const struct sample *sample)
{
    struct delays delays = sample_raw_delays(sample);
    if (sample->offset_foreign || delays.forward < -WIRE_TIME_ABSURD || delays.forward > WIRE_TIME_ABSURD)
        delays.forward = delays.reverse = NANOS_UNKNOWN;
    return delays;
}

bool sample_is_synchronized(const struct sample *sample)
{
    return wire_estimate_is_synchronized(sample->estimates[0]) &&
           wire_estimate_is_synchronized(sample->estimates[1]);
}

int sample_forward_hops(const struct sample *sample)
{
    return sample->arrival_ttl && sample->arrival_ttl <= sample->ttl ? sample->ttl - sample->arrival_ttl : -1;
}

int sample_reverse_hops(const struct sample *sample)
{
    if (!sample->reply_ttl)
        return -1;
    if (sample->reply_ttl > 128)
        return 255 - sample->reply_ttl;
    return (sample->reply_ttl > 64 ? 128 : 64) - sample->reply_ttl;
}
