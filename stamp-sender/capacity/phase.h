/* What one phase of a capacity test measured, gathered over all its flows. verdict.h judges it. */
#ifndef SENDER_CAPACITY_PHASE_H
#define SENDER_CAPACITY_PHASE_H

#include "capacity/flow/flow.h"
#include "stamp-sender/capacity/fullness/fullness.h"
#include "stamp-sender/capacity/site.h"
#include "stamp-sender/figures/capacity_log.h"
#include "stamp-sender/plan/options.h"

struct subinterval {
    struct intake intake;
    double rate; /* bit/s, if it was measured */
    /* With --count-interface, in the direction of the load. Each is NAN if it is not known. */
    struct interface_rates {
        double all;        /* as the interface counts, with the link's headers */
        double other;      /* the least of that which was not this phase's load */
        double least_load; /* the least that this load must have added to it */
    } interface;
};

/* Why the counts of --count-interface say less than they should. */
enum meter_fault {
    METER_SOUND,
    METER_LAGS,      /* its driver updates them too seldom */
    METER_ELSEWHERE, /* the load did not pass the interface */
};

/* The part of a phase that one server has. */
struct phase_share {
    const struct site *site;
    struct address address;
    struct activation_pdu asked, agreed; /* of its first flow */
    unsigned first_flow, flow_count;
    double *rates;            /* in each sub-interval */
    struct timeline timeline; /* is kept only if there are several servers */
    bool unstrained;          /* its flows were spared, so they had no full line in common with the rest */
};

struct phase_flow {
    struct address client;
    uint16_t test_port;
    struct flow_progress progress;
    uint64_t *sent_octets; /* in each interval of --sender-rate, or NULL */
    size_t rate_intervals;
};

/* What held the maximum where it is. With any but the first two, the maximum is a lower bound. */
enum phase_limit {
    LIMIT_UNKNOWN,
    LIMIT_PATH,
    LIMIT_DURATION, /* the rate was still climbing */
    LIMIT_RATE,     /* a limit on the rate, or a fixed one */
    LIMIT_SIZE,     /* full-size packets seem not to pass */
    LIMIT_SENDER,   /* the sending host */
    LIMIT_RECEIVER, /* the receiving host */
    LIMIT_LOSS,     /* loss that a full path does not explain held the search back */
    LIMIT_DELAY,    /* such delay did */
    LIMIT_CRITERIA, /* the faster sub-intervals did not meet the criteria */
    LIMIT_CE,       /* CE marks held the search back */
    LIMIT_TRAFFIC,  /* the path was full, but the interface carried other traffic too */
};

/* What the figures of a phase mean. */
struct phase_verdict {
    enum phase_limit limit;
    double sustained; /* the rate that lasts once bursts are spent; NAN if the phase does not show it */
    bool unsustained; /* the maximum is above that by more than jitter explains */
    bool held;        /* a phase of --verify held its rate */
    bool qualified;   /* and that rate bears out the maximum */
    double settled_min,
        settled_max; /* the rates of the sub-intervals after the climb; NAN if there are none */
};

/* It starts as zeros, except that its owner sets the first two members. */
struct phase {
    bool verifies, upstream;
    const struct phase *opposite; /* the one that loads the other direction meanwhile, or NULL */
    struct error error;           /* why it is not valid */
    struct handshake_failure failure;

    /* Once the handshake is done. */
    unsigned flow_count;
    struct phase_flow flows[PDU_MAX_FLOWS];
    unsigned share_count;
    struct phase_share shares[PDU_MAX_FLOWS];
    struct address server; /* the first */
    uint32_t test_id, modifiers;
    struct activation_pdu asked, agreed; /* of the first flow, with the shortest duration of any */
    int64_t asked_rate, agreed_rate;     /* fixed or starting, of all flows; 0: none */
    int64_t began, origin, ended;        /* Unix time: T0, the start of the first sub-interval, the end */
    uint32_t preamble, planned, count;   /* sub-intervals */
    struct subinterval *subintervals;
    struct timeline timeline;
    enum meter_fault meter_fault;

    /* Once it has been summed up. */
    struct flow_progress sum;       /* of the flows' counts */
    struct intake total;            /* of the measured sub-intervals */
    uint32_t measured;              /* how many those are */
    const struct subinterval *best; /* the highest that meets the criteria, or NULL */
    struct fullness fullness;
    uint32_t missing_size; /* the size of the server's full packets if none of them arrived, or 0 */
    uint32_t avoided_size; /* a size that the sender of the load gave up because it vanished, or 0 */
    double mean_rate;
    double offered_rate; /* what the sender sent at a fixed rate, or NAN if that cannot be told */

    /* Once it has been judged. */
    bool valid;
    struct phase_verdict verdict;
};

/* Settles the number of sub-intervals: no more than was asked for, and no more than was agreed. */
void phase_plan(struct phase *phase, int64_t duration, int64_t preamble);

/* Adds the next sub-interval, from each flow's part of it. */
void phase_add(struct phase *phase, const struct intake *const *parts);

/* Adds the trace of a flow whose handshake showed this round trip. */
void phase_add_trace(struct phase *phase, size_t flow, const struct trace *trace, int64_t round_trip);

/* Adds up the flows and the sub-intervals, and finds the maximum. */
void phase_sum_up(struct phase *phase, const struct capacity_criteria *criteria);

void phase_free(struct phase *phase);

/* "search", "fixed" or "verify". */
const char *phase_name(const struct phase *phase);

bool phase_meets(const struct subinterval *subinterval, const struct capacity_criteria *criteria);

/* The highest of the sub-intervals from `from` up to `to` that meets the criteria, or NULL. */
const struct subinterval *phase_best(const struct phase *phase, uint32_t from, uint32_t to,
                                     const struct capacity_criteria *criteria);

struct phase_summary {
    struct intake total;
    uint32_t measured;
    double mean_rate; /* NAN if none was measured */
    double interface_mean,
        interface_max; /* of those for which --count-interface has a rate; NAN if none has */
};

/* The measured sub-intervals from `from` up to `to`, added up. */
struct phase_summary phase_summarize(const struct phase *phase, uint32_t from, uint32_t to);

/* NULL if that site has none. */
const struct phase_share *phase_share_of(const struct phase *phase, const struct site *site);

/* A server's bit/s in a sub-interval, which may be NULL, or on average. NAN if that was not measured. */
double phase_share_at(const struct phase *phase, const struct phase_share *share,
                      const struct subinterval *at);
double phase_share_mean(const struct phase *phase, const struct phase_share *share);

/* The bit/s of its status messages, each with a link's header of that size. */
double phase_status_rate(const struct phase *phase, uint32_t link_header);

/* Whether the CE marks of all its flows were counted. */
bool phase_counts_ce(const struct phase *phase);

/* Of a pair of phases, the sub-interval in which both together carried most. */
struct phase_together {
    double down, up; /* NAN if no sub-interval met the criteria in both */
    int64_t end;
};

struct phase_together phase_together(const struct phase *phase, const struct capacity_criteria *criteria);

/* The loss that neither this host's socket nor its sending explains, or -1 if that cannot be told. */
int64_t phase_path_loss(const struct phase *phase);

/* The bit/s that a flow, or with flow_count all of them, sent in an interval of --sender-rate. */
double phase_sender_rate(const struct phase *phase, size_t flow, size_t interval, int64_t length);
size_t phase_sender_intervals(const struct phase *phase);

static inline int64_t phase_subinterval(const struct phase *phase)
{
    return phase->agreed.subinterval_ms * NANOS_MS;
}

/* The end of a sub-interval, from the start of the first. */
static inline int64_t phase_end_of(const struct phase *phase, const struct subinterval *subinterval)
{
    return (subinterval - phase->subintervals + 1) * phase_subinterval(phase);
}

static inline uint32_t phase_overhead(const struct phase *phase)
{
    return rate_overhead(phase->server.family == AF_INET6);
}

static inline bool phase_is_lower_bound(const struct phase *phase)
{
    return phase->verdict.limit > LIMIT_PATH;
}

/* With other traffic too, the maximum is what the full path left the load. */
static inline bool phase_limit_is_full(enum phase_limit limit)
{
    return limit == LIMIT_PATH || limit == LIMIT_TRAFFIC;
}

static inline bool phase_has_random_payload(const struct phase *phase)
{
    return (phase->upstream ? phase->asked : phase->agreed).modifiers & ACTIVATION_RANDOM_PAYLOAD;
}

/* Upstream, so many IP octets of all flows as a mean rate over the time of sending. */
double phase_sending_rate(const struct phase *phase, uint64_t octets);

/* Whether the sender of the load fell short of the rate asked of it. */
bool phase_sender_fell_short(const struct phase *phase);

#endif
