/* The flags that only capacity tests have. */
#ifndef SENDER_PLAN_CAPACITY_OPTIONS_H
#define SENDER_PLAN_CAPACITY_OPTIONS_H

#include "capacity/transfer/transfer.h"
#include "settings/options.h"

enum search_choice { SEARCH_RFC9097, SEARCH_TYPE_C, SEARCH_FAST };
enum protocol_choice { PROTOCOL_AUTO, PROTOCOL_8, PROTOCOL_11, PROTOCOL_20 };

enum { CAPACITY_TEXT_SIZE = 256 };

/* What a sub-interval must meet to be the maximum: the PM list of RFC 9097 section 4. */
struct capacity_criteria {
    int64_t tmax;
    int64_t loss;  /* parts per billion; -1: any */
    int64_t delay; /* the round trip's range; -1: any */
};

/* A rate is that of all flows together; one that is 0 was not given. */
struct capacity_options {
    bool up, down, both;
    int64_t rate, up_rate, start_rate, max_rate, flows;
    int64_t verify; /* parts per billion of the maximum; 0: no such phase */
    enum search_choice search;
    enum protocol_choice protocol;
    int64_t key_id;
    bool sign_status, no_jumbo, traditional_mtu;

    int64_t subinterval, preamble, bimodal;
    int64_t feedback, low_delay, upper_delay, seq_errors, confirm, fast_step;
    int64_t ce_threshold; /* parts per billion; -1: marks do not steer */
    bool one_way, count_reordering;
    struct transfer_timeouts timeouts;
    struct capacity_criteria criteria;

    int64_t sender_rate;  /* st; 0: not reported */
    int64_t loaded_delay; /* the reflector's STAMP port; 0: no probes */
    int64_t min_capacity;
    char note[CAPACITY_TEXT_SIZE], context[CAPACITY_TEXT_SIZE];
    bool mask;
};

extern const struct capacity_options capacity_options_defaults;
extern const struct field capacity_fields[];

/* Sets the defaults that depend on what else was given. */
void capacity_options_settle(struct capacity_options *test, const struct options_given *given);

/* The flows that run at one time. */
static inline int64_t capacity_all_flows(const struct capacity_options *test)
{
    return test->flows * (test->both ? 2 : 1);
}

/* 0 for a search. */
static inline int64_t capacity_fixed_rate(const struct capacity_options *test, bool upstream)
{
    return upstream && test->up_rate ? test->up_rate : test->rate;
}

/* Without --up or --down, both directions are tested. */
static inline bool capacity_goes(const struct capacity_options *test, bool upstream)
{
    return test->up == test->down || test->up == upstream;
}

/* The number by which the wire names a choice of --search. */
unsigned capacity_algorithm_code(enum search_choice choice);

/* The name that --search has for such a number, or NULL if it has none. */
const char *capacity_algorithm_name(unsigned algorithm);

#endif
