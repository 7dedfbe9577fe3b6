#include "stamp-sender/figures/time_format.h"

#include <stdlib.h>

/* A doubt that changes the round trip by less than one part in so many is let pass. */
enum { NEGLIGIBLE = 100 };

/* What one reply says if its fractions are in one unit. */
struct trial {
    bool possible; /* the fractions are valid, and the residence is shorter than the whole exchange */
    bool steady;   /* ... and the clock has advanced as ours since the reply before */
    bool on_time;  /* ... and it shows our own time, as UTC or TAI */
    int64_t rtt;
    struct offset_range range;
};

int64_t time_reading_decode(struct time_reading reading, uint64_t wire, int64_t tai_offset)
{
    const uint64_t low = wire & UINT32_MAX;
    const bool in_nanos = reading.unit == FRACTION_NANOS;
    if (reading.trust == READING_UNSURE || !wire || wire == UINT64_MAX || (in_nanos && low >= NANOS_S))
        return NANOS_UNKNOWN;
    /* Only PTP's own format is on TAI. */
    const struct wire_format format = {reading.since_1970, in_nanos ? tai_offset : 0};
    if (in_nanos != reading.since_1970)
        wire = (wire - low) | (in_nanos ? (low << 32) / NANOS_S : low * NANOS_S >> 32);
    return wire_time_decode(wire, format);
}

static bool shows_our_date(const struct time_evidence *evidence, bool since_1970)
{
    const struct time_reading reading = {.since_1970 = since_1970, .unit = FRACTION_BINARY};
    const int64_t apart = nanos_between(evidence->t1, time_reading_decode(reading, evidence->t2, 0));
    return apart > -WIRE_TIME_ABSURD && apart < WIRE_TIME_ABSURD;
}

static struct trial try_unit(const struct time_format *format, const struct time_evidence *evidence,
                             struct time_reading reading)
{
    const int64_t tai_offset = evidence->flagged.tai_offset;
    const struct delays delays =
        sample_raw_delays(&(struct sample){.t1 = evidence->t1,
                                           .t2 = time_reading_decode(reading, evidence->t2, tai_offset),
                                           .t3 = time_reading_decode(reading, evidence->t3, tai_offset),
                                           .t4 = evidence->t4});
    if (delays.rtt == NANOS_UNKNOWN)
        return (struct trial){0};
    struct trial trial = {.possible = true,
                          .rtt = delays.rtt,
                          .range = {.low = -delays.reverse, .high = delays.forward, .at = evidence->at}};
    trial.steady =
        format->has_range[reading.unit] && offset_ranges_agree(&trial.range, &format->ranges[reading.unit]);
    for (int64_t sign = -1; sign <= 1; sign++)
        trial.on_time |= offset_ranges_agree(
            &trial.range,
            &(struct offset_range){.low = sign * tai_offset, .high = sign * tai_offset, .at = evidence->at});
    return trial;
}

/* Settles the unit and the trust while no two replies have proven the unit. */
static void guess(struct time_reading *reading, const struct trial trials[FRACTION_UNITS], bool wrong_epoch)
{
    const enum fraction_unit rival = reading->unit == FRACTION_NANOS ? FRACTION_BINARY : FRACTION_NANOS;
    const struct trial *flagged = &trials[reading->unit];
    const struct trial *other = &trials[rival];
    const bool is_doubtful = wrong_epoch ? other->on_time || !flagged->on_time
                                         : other->on_time && flagged->possible && !flagged->on_time;
    if (!other->possible || !is_doubtful)
        return;
    if (wrong_epoch && (!flagged->possible || (other->on_time && !flagged->on_time)))
        reading->unit = rival;
    else
        reading->trust =
            llabs(flagged->rtt - other->rtt) < flagged->rtt / NEGLIGIBLE ? READING_ROUGH : READING_UNSURE;
}

/* Holds the reply against an earlier one. That one is kept for a while if the two are too close to tell. */
static void compare(struct time_format *format, const struct trial trials[FRACTION_UNITS])
{
    const struct trial *nanos = &trials[FRACTION_NANOS];
    if (trials[FRACTION_BINARY].steady != nanos->steady) {
        format->proven = true;
        format->unit = nanos->steady ? FRACTION_NANOS : FRACTION_BINARY;
    } else if (nanos->steady && nanos->range.at - format->ranges[FRACTION_NANOS].at < NANOS_S / 2) {
        return;
    }
    for (size_t unit = 0; unit < FRACTION_UNITS; unit++) {
        format->has_range[unit] = trials[unit].possible;
        format->ranges[unit] = trials[unit].range;
    }
}

bool time_format_judge(struct time_format *format, const struct time_evidence *evidence)
{
    const bool ptp = evidence->flagged.ptp;
    const bool dated = shows_our_date(evidence, ptp);
    const bool swapped = !dated && shows_our_date(evidence, !ptp);
    /* A clock that was never set counts from 1970, which NTP's format cannot write with the top bit clear. */
    const bool wrong_epoch = swapped || (!dated && !ptp && !(evidence->t2 >> 63));
    struct time_reading reading = {.flagged_ptp = ptp, .since_1970 = ptp != swapped};
    struct trial trials[FRACTION_UNITS];
    for (reading.unit = 0; reading.unit < FRACTION_UNITS; reading.unit++)
        trials[reading.unit] = try_unit(format, evidence, reading);
    reading.unit = ptp ? FRACTION_NANOS : FRACTION_BINARY;
    format->proven &= format->last.flagged_ptp == ptp;
    format->provisional = false;
    if (!trials[FRACTION_BINARY].possible && !trials[FRACTION_NANOS].possible) {
        /* Unusable timestamps say nothing of the format. */
        if (!format->any || format->last.flagged_ptp != ptp)
            format->last = (struct time_reading){.flagged_ptp = ptp, .since_1970 = ptp, .unit = reading.unit};
        return false;
    }
    compare(format, trials);
    if (format->proven)
        reading.unit = format->unit;
    else
        guess(&reading, trials, wrong_epoch);
    format->provisional = !format->proven && trials[FRACTION_BINARY].possible &&
                          trials[FRACTION_NANOS].possible &&
                          (reading.trust != READING_SURE || !trials[reading.unit].on_time);
    const bool changed = format->any && format->last.flagged_ptp == ptp &&
                         (reading.unit != format->last.unit || reading.since_1970 != format->last.since_1970);
    format->any = true;
    format->last = reading;
    return changed;
}

bool time_reading_is_misflagged(struct time_reading reading)
{
    return reading.since_1970 != reading.flagged_ptp ||
           (reading.unit == FRACTION_NANOS) != reading.flagged_ptp;
}

const char *time_reading_name(struct time_reading reading)
{
    if (reading.since_1970)
        return reading.unit == FRACTION_NANOS ? "PTP format" : "PTP's seconds with NTP's fraction";
    return reading.unit == FRACTION_NANOS ? "nanoseconds as in PTP format" : "NTP format";
}
