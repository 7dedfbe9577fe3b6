/* What the operator allows capacity tests. */
#ifndef REFLECTOR_CONFIG_CAPACITY_POLICY_H
#define REFLECTOR_CONFIG_CAPACITY_POLICY_H

#include "capacity/transfer/transfer.h"
#include "stamp-reflector/config/ranges.h"

enum { CAPACITY_MAX_NUMBERS = 16, CAPACITY_MAX_TESTS = 256 };

/* Ports or key IDs. */
struct capacity_numbers {
    bool given;
    size_t count;
    int64_t values[CAPACITY_MAX_NUMBERS];
};

struct capacity_policy {
    bool enabled;
    struct capacity_numbers ports;
    struct port_range test_ports;

    struct allow_list allow;
    struct capacity_numbers keys; /* none: no key is asked for */
    bool signed_status, explain;
    unsigned versions; /* a bit for each of 8, 9, 11 and 20 */

    int64_t max_tests, max_flows, max_rate, max_duration, tests_per_hour;
    bool fixed_rates;
    uint64_t allow_dscp;

    int64_t max_hops;
    bool jumbo;
    int64_t payload, burst_interval, max_burst;
    struct search_settings search;
    struct transfer_timeouts timeouts;
};

extern const struct capacity_policy capacity_policy_defaults;

/* The flags, and the members of the file's `capacity` group. */
extern const struct field capacity_policy_options[];
extern const struct field capacity_policy_settings[];

/* Adds a number unless it is there already. Fails if the list is full. */
bool capacity_numbers_add(struct capacity_numbers *numbers, int64_t number, struct error *error);

bool capacity_policy_speaks(const struct capacity_policy *policy, unsigned version);
unsigned capacity_policy_newest_version(const struct capacity_policy *policy);

#endif
