#include "stamp-reflector/config/capacity_policy.h"

#include "net/dscp.h"

#define AT(member) offsetof(struct capacity_policy, member)

static const unsigned version_numbers[] = {8, 9, 11, 20};
static const char *const version_names[] = {"8", "9", "11", "20", NULL};

const struct capacity_policy capacity_policy_defaults = {
    .ports = {.count = 2, .values = {PDU_PORT, PDU_OLD_PORT}},
    .versions = ~0U,
    .max_tests = 4,
    .max_flows = PDU_MAX_FLOWS,
    .max_rate = RATE_HIGHEST,
    .max_duration = NANOS_MINUTE,
    .fixed_rates = true,
    .allow_dscp = ~(UINT64_C(1) << DSCP_CS6 | UINT64_C(1) << DSCP_CS7),
    .max_hops = 255,
    .jumbo = true,
    .burst_interval = RATE_TICK_US * NANOS_US,
    .max_burst = RATE_MAX_BURST,
    .search = SEARCH_SETTINGS_STANDARD,
    .timeouts = TRANSFER_TIMEOUTS_STANDARD,
};

bool capacity_numbers_add(struct capacity_numbers *numbers, int64_t number, struct error *error)
{
    for (size_t i = 0; i < numbers->count; i++)
        if (numbers->values[i] == number)
            return true;
    if (numbers->count == CAPACITY_MAX_NUMBERS)
        return error_set(error, "too many (at most %d)", CAPACITY_MAX_NUMBERS);
    numbers->values[numbers->count++] = number;
    return true;
}

static bool parse_number(const struct field *field, const char *text, void *value, struct error *error)
{
    int64_t number;
    return field_number.parse(field, text, &number, error) && capacity_numbers_add(value, number, error);
}

static void clear_numbers(void *value)
{
    *(struct capacity_numbers *)value = (struct capacity_numbers){.given = true};
}

static const struct field_type numbers_type = {
    .shape = FIELD_LIST, .parse = parse_number, .clear = clear_numbers};

const struct field capacity_policy_options[] = {
    {"capacity", 0, NULL, "serve capacity tests", &field_flag, AT(enabled)},
    {"capacity-port", 0, "N", "a control port for them; repeats (24601 and 25000)", &numbers_type, AT(ports),
     1, UINT16_MAX},
    {0},
};

#define SETTING(name, type, member, ...)                      \
    {                                                         \
        name, 0, NULL, NULL, &(type), AT(member), __VA_ARGS__ \
    }

const struct field capacity_policy_settings[] = {
    SETTING("enabled", field_flag, enabled, 0),
    SETTING("ports", numbers_type, ports, 1, UINT16_MAX),
    SETTING("test-ports", port_range_field, test_ports, FIRST_FREE_PORT, UINT16_MAX),
    SETTING("allow", allow_list_field, allow, 0),
    SETTING("key", numbers_type, keys, 0, UINT8_MAX),
    SETTING("signed-status", field_flag, signed_status, 0),
    SETTING("explain", field_flag, explain, 0),
    SETTING("versions", field_set, versions, .choices = version_names),
    SETTING("max-tests", field_number, max_tests, 1, CAPACITY_MAX_TESTS),
    SETTING("max-flows", field_number, max_flows, 1, PDU_MAX_FLOWS),
    SETTING("max-rate", field_rate, max_rate, RATE_LOWEST, 10 * RATE_HIGHEST),
    SETTING("max-duration", field_duration, max_duration, NANOS_S, NANOS_HOUR),
    SETTING("tests-per-hour", field_number, tests_per_hour, 0, 3600),
    SETTING("fixed-rates", field_flag, fixed_rates, 0),
    SETTING("allow-dscp", dscp_set_field, allow_dscp, 0),
    SETTING("max-hops", field_number, max_hops, 1, 255),
    SETTING("jumbo", field_flag, jumbo, 0),
    SETTING("payload", field_number, payload, RATE_MIN_PAYLOAD, RATE_MAX_PAYLOAD),
    SETTING("burst-interval", field_duration, burst_interval, RATE_TICK_US *NANOS_US, NANOS_MS),
    SETTING("max-burst", field_number, max_burst, 1, RATE_MAX_BURST),
    SETTING("first-rate", field_rate, search.table.first, RATE_MEGA / 20, RATE_MEGA),
    SETTING("low-step", field_rate, search.table.steps[0], RATE_MEGA / 10, 100 * RATE_MEGA),
    SETTING("middle-step", field_rate, search.table.steps[1], RATE_MEGA, RATE_GIGA),
    SETTING("high-step", field_rate, search.table.steps[2], 10 * RATE_MEGA, 10 * RATE_GIGA),
    SETTING("fast-below", field_rate, search.fast_below, RATE_MEGA, RATE_HIGHEST),
    SETTING("fast-drop", field_number, search.fast_drop, 1, 30),
    SETTING("load-timeout", field_duration, timeouts.load, 250 * NANOS_MS, 30 * NANOS_S),
    SETTING("feedback-timeout", field_duration, timeouts.feedback, 500 * NANOS_MS, 30 * NANOS_S),
    SETTING("backoff-start", field_number, timeouts.backoff_start, 0, 100),
    {0},
};

bool capacity_policy_speaks(const struct capacity_policy *policy, unsigned version)
{
    for (size_t i = 0; i < COUNT_OF(version_numbers); i++)
        if (version_numbers[i] == version)
            return policy->versions >> i & 1;
    return false;
}

unsigned capacity_policy_newest_version(const struct capacity_policy *policy)
{
    unsigned newest = 0;
    for (size_t i = 0; i < COUNT_OF(version_numbers); i++)
        if (policy->versions >> i & 1)
            newest = version_numbers[i];
    return newest;
}
