/*
 * What the fast search knows of a line, apart from its capacity: its delay, jitter and loss when it is not
 * full, and the rates that are under way. It turns reports into steps, which are read against that baseline.
 * Times are milliseconds, and rates bit/s.
 */
#ifndef CAPACITY_SEARCH_SURVEY_H
#define CAPACITY_SEARCH_SURVEY_H

#include "capacity/pdu.h"
#include "capacity/search/chance.h"
#include "capacity/search/orders.h"

#include <math.h>

/* One report, or with a short feedback time as many as make about 50 ms. */
struct step {
    double end, length;
    double delivered, offered; /* the second is what had been ordered for the packets of this step */
    struct loss_count count;
    double queue;      /* the mean delay above the baseline's */
    double peak;       /* the longest delay above the baseline's longest */
    double spread;     /* from the shortest delay to the longest */
    double ordered_to; /* the orders up to this time have had their effect */
};

/* Starts as zeros. */
struct survey {
    struct orders orders;
    struct loss_count random_loss;
    double jitter;     /* the spread of the delays in a step without a queue */
    double round_trip; /* the least; 0 until it is known */
    bool has_round_trip;

    /* These are the survey's own. Delays count from the least of the first report. */
    double calm;          /* the mean delay without a queue */
    double previous;      /* the mean delay of the step before */
    double previous_rate; /* what it delivered */
    bool was_lossy;
    double lag; /* the usual round trip without a queue */
    double calm_steps, jitter_steps, lag_steps;
    double opening_min, opening_max; /* of the delays before any order took effect */
    uint32_t first_s, first_delta_ms;
    struct gathered {
        double length, bits, delay_sum, delay_count, delay_min, delay_max, rtt_rise;
        struct loss_count count;
    } gathered;
};

/* Takes a report, and tells whether it has completed a step. */
bool survey_read(struct survey *survey, const struct status_pdu *status, uint32_t overhead,
                 struct step *step);

/* Adds the delay of a step without a queue to the baseline. */
void survey_learn_delay(struct survey *survey, const struct step *step);

/* Adds the loss of packets that found room at the bottleneck to the baseline. */
void survey_learn_loss(struct survey *survey, struct loss_count count);

/* Takes a delay that has turned out to be no queue into the baseline. */
void survey_rebase(struct survey *survey, double delay);

/* The shortest queue that stands out from the jitter. */
double survey_least_queue(const struct survey *survey);

/* How much more jitter the line may have than the steps so far have shown. */
double survey_doubt(const struct survey *survey);

/* The time from an order to the end of the step that shows its first effect. */
static inline double survey_round(const struct survey *survey, const struct step *step)
{
    return fmax(survey->lag, survey->round_trip) + step->length;
}

#endif
