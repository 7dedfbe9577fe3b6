/* Timestamps and the Error Estimate as they are on the wire (RFC 8762 section 4.2.1, RFC 4656 section 4.1.2).
 */
#ifndef STAMP_WIRE_TIME_H
#define STAMP_WIRE_TIME_H

#include "clock/clock.h"

/* A one-way delay beyond this is a clock that was never set, or no timestamp at all. */
#define WIRE_TIME_ABSURD (365 * NANOS_DAY)

struct wire_format {
    bool ptp;           /* truncated PTPv2, on TAI; otherwise NTP, on UTC */
    int64_t tai_offset; /* TAI - UTC */
};

/* From Unix time. Never all zeros, which stands for "no timestamp" and is what NANOS_UNKNOWN becomes. */
uint64_t wire_time_encode(int64_t time, struct wire_format format);

/* To Unix time, or NANOS_UNKNOWN. NTP times are read as lying between 1968 and 2104. */
int64_t wire_time_decode(uint64_t wire, struct wire_format format);

uint16_t wire_estimate_encode(struct clock_quality quality, bool ptp);

/*
 * An error can be written with several scales. wire_estimate_encode() gives multipliers of 128 to 255 for 30
 * ns or more; the same error with one of 64 to 127 is marked. A reflector marks a reply that has a Follow-Up,
 * to say that this hides its transmit queue only if its operator wants that. That of release 1.0 always hides
 * it.
 */
uint16_t wire_estimate_mark(uint16_t estimate);
bool wire_estimate_is_marked(uint16_t estimate);

/* The error in nanoseconds, saturated; NANOS_UNKNOWN for a multiplier of 0. */
int64_t wire_estimate_error(uint16_t estimate);

static inline bool wire_estimate_is_synchronized(uint16_t estimate)
{
    return estimate & 0x8000;
}

static inline bool wire_estimate_is_ptp(uint16_t estimate)
{
    return estimate & 0x4000;
}

#endif
