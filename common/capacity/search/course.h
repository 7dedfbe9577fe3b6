/*
 * The course of a search: the row of the rate table that it has reached, and the rules that it runs under.
 * Every algorithm moves the same course, and judges a trial against the same thresholds.
 */
#ifndef CAPACITY_SEARCH_COURSE_H
#define CAPACITY_SEARCH_COURSE_H

#include "capacity/rate.h"

/* The parameters of a search that the wire does not carry, so that each server chooses them. */
struct search_settings {
    struct rate_table table;
    int64_t fast_below; /* from this rate on, every step is a single row */
    int64_t fast_drop;  /* how many fast steps the rate falls when congestion is confirmed */
};

/* The values of RFC 9097 appendix A. */
#define SEARCH_SETTINGS_STANDARD                                              \
    {                                                                         \
        .table = RATE_TABLE_STANDARD, .fast_below = RATE_GIGA, .fast_drop = 3 \
    }

struct search_course {
    struct activation_pdu agreed;
    struct search_settings settings;
    unsigned row;
    int64_t beyond_row; /* bit/s that the rate lies off its row, for an algorithm that needs finer steps */
    unsigned top;       /* the highest row that may be used */
    unsigned impaired;  /* the trials that count towards confirming congestion: the RFC's slowAdjCount */
};

/*
 * An algorithm moves course->row, and the caller then holds the row to course->top. `memory` is the
 * algorithm's own, and starts as zeros.
 */
struct search_algorithm {
    /* Takes the report of a trial. `overhead` is the octets of IP and UDP in each packet. */
    void (*follow)(struct search_course *course, void *memory, const struct status_pdu *status,
                   uint32_t overhead);
    /* Takes the news that a report is overdue: the lost status backoff of RFC 9097 section 8.1. */
    void (*back_off)(struct search_course *course, void *memory);
};

enum path_verdict { PATH_CLEAR, PATH_HOLD, PATH_IMPAIRED };

/*
 * The two figures of a trial that the thresholds apply to. A trial without a sample of the delay is taken to
 * be at the low threshold, which holds the rate.
 */
uint64_t course_errors(const struct activation_pdu *agreed, const struct status_pdu *status);
uint64_t course_delay(const struct activation_pdu *agreed, const struct status_pdu *status);

/* Whether more of a trial was marked CE than the agreed threshold allows, if there is one. */
bool course_is_marked(const struct activation_pdu *agreed, const struct status_counts *trial);

/* Judges one trial against the agreed thresholds of loss and delay. */
enum path_verdict course_judge(const struct activation_pdu *agreed, const struct status_pdu *status);

static inline int64_t course_rate(const struct search_course *course)
{
    return rate_of_row(&course->settings.table, course->row) + course->beyond_row;
}

/* Moves to any rate, whether the table has it or not. */
void course_set_rate(struct search_course *course, int64_t rate);

/* The same, rounded down to a whole number of octets in each millisecond, which makes the steadiest packets.
 */
void course_set_steady_rate(struct search_course *course, double rate);

/* The row of this course's table that the activation asked to start at, or to stay at. */
unsigned course_agreed_row(const struct search_course *course);

#endif
