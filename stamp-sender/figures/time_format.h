/*
 * Finds out how a reflector writes its timestamps. Some write PTP's format under the NTP flag, or mix the
 * two.
 *
 * The epoch shows in one reply, as the wrong one is 70 years off. The unit of the fraction, 2^-32 s or 1 ns,
 * shows in two: only with the right one does the reflector's clock advance as ours does. Until then the flag
 * is believed if nothing speaks against it. If something does, a figure that depends on the unit is withheld.
 */
#ifndef SENDER_FIGURES_TIME_FORMAT_H
#define SENDER_FIGURES_TIME_FORMAT_H

#include "stamp-sender/figures/clock_offset.h"
#include "stamp/wire_time.h"

enum fraction_unit { FRACTION_BINARY, FRACTION_NANOS, FRACTION_UNITS };

struct time_reading {
    bool flagged_ptp;
    bool since_1970; /* else since 1900 */
    enum fraction_unit unit;
    enum {
        READING_SURE,
        READING_ROUGH,  /* the unit is in doubt, but makes little difference to the round trip */
        READING_UNSURE, /* it is in doubt and matters: no time is given */
    } trust;
};

/* Starts as zeros, also for another reflector. */
struct time_format {
    bool any, proven;
    bool provisional; /* the last reply fits either unit, so a later one may yet overturn its reading */
    enum fraction_unit unit; /* if it is proven */
    struct time_reading last;
    bool has_range[FRACTION_UNITS];
    struct offset_range ranges[FRACTION_UNITS]; /* of an earlier reply, under each unit */
};

/* One reply's timestamps. */
struct time_evidence {
    uint64_t t2, t3;
    struct wire_format flagged;
    int64_t t1, t4;
    int64_t at; /* monotonic */
};

/* Sets format->last to how this reply is to be read. Returns whether the one before was read otherwise. */
bool time_format_judge(struct time_format *format, const struct time_evidence *evidence);

/* To Unix time, or NANOS_UNKNOWN. */
int64_t time_reading_decode(struct time_reading reading, uint64_t wire, int64_t tai_offset);

/* Whether it is not the format that the flag names. */
bool time_reading_is_misflagged(struct time_reading reading);

/* The format in words. */
const char *time_reading_name(struct time_reading reading);

#endif
