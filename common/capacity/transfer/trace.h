/*
 * The course of a flow in slices of time, far finer than its sub-intervals. A client keeps it from the status
 * messages that it writes or reads, to judge afterwards whether the path was full.
 */
#ifndef CAPACITY_TRANSFER_TRACE_H
#define CAPACITY_TRANSFER_TRACE_H

#include "base/nanos.h"
#include "capacity/pdu.h"

/* Times are milliseconds. Delays are one way, above the least that the flow's first report gave. */
struct slice {
    float length; /* the time that its reports cover; 0 if none came */
    float bits;   /* that arrived, at the IP layer and without duplicates */
    float datagrams, lost;
    float offered_bits, offered_length; /* what the sender sent, and in what time */
    float delay_sum, delay_min, delay_max;
    float reports, lossy, delayed,
        marked;     /* all its reports, and those beyond each of the search's thresholds */
    float rtt_rise; /* the highest round trip above the least; negative if there is none */
};

struct trace {
    struct slice *slices; /* NULL if no trace is kept */
    uint32_t room, count;
    uint32_t trial_ms, trials_a_slice;
    int64_t first_report;    /* by the clock of the receiver of the load */
    uint32_t first_delta_ms; /* the least one-way delay then, as the wire has it */
};

/* What was sent while a trial arrived. */
struct offer {
    double bits;
    int64_t length;
};

void trace_init(struct trace *trace, uint32_t trial_ms, int64_t longest);
void trace_free(struct trace *trace);

void trace_add(struct trace *trace, const struct activation_pdu *agreed, const struct status_pdu *status,
               uint32_t overhead, struct offer offer);

static inline uint32_t trace_slice_ms(const struct trace *trace)
{
    return trace->trial_ms * trace->trials_a_slice;
}

#endif
