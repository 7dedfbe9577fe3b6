#include "stamp-sender/plan/capacity_plan.h"

#include "base/units.h"
#include "net/dscp.h"

/* The measurement interval that RFC 9097 gives as its default. */
#define DEFAULT_DURATION (10 * NANOS_S)

int64_t capacity_plan_duration(const struct sender_options *options)
{
    return options->target.duration ? options->target.duration : DEFAULT_DURATION;
}

struct activation_pdu capacity_plan_request(const struct sender_options *options)
{
    const struct capacity_options *test = &options->capacity_test;
    const bool random = options_has(&options->given, "padding") && options->target.padding == PADDING_RANDOM;
    return (struct activation_pdu){
        .low_delay_ms = (uint32_t)(test->low_delay / NANOS_MS),
        .upper_delay_ms = (uint32_t)(test->upper_delay / NANOS_MS),
        .trial_ms = (uint32_t)(test->feedback / NANOS_MS),
        .duration_s = (uint32_t)((capacity_plan_duration(options) + test->preamble + NANOS_S - 1) / NANOS_S),
        .subinterval_ms = (uint32_t)(test->subinterval / NANOS_MS),
        .traffic_class = dscp_traffic_class((unsigned)options->target.dscp, (unsigned)options->target.ecn),
        .row = ACTIVATION_SEARCH,
        .one_way = test->one_way,
        .fast_step = (uint32_t)test->fast_step,
        .confirm_count = (uint32_t)test->confirm,
        .error_limit = (uint32_t)test->seq_errors,
        .loss_only = !test->count_reordering,
        .modifiers = random ? ACTIVATION_RANDOM_PAYLOAD : 0,
        .algorithm = capacity_algorithm_code(test->search),
    };
}

static bool check_times(const struct sender_options *options, struct error *error)
{
    const struct capacity_options *test = &options->capacity_test;
    const int64_t duration = capacity_plan_duration(options);
    const struct {
        const char *name;
        int64_t value;
    } times[] = {{"duration", duration}, {"preamble", test->preamble}, {"bimodal", test->bimodal}};
    if (duration < NANOS_S || duration + test->preamble > NANOS_HOUR)
        return error_set(error, "a capacity test lasts from 1s to 1h, not %s",
                         units_duration(duration + test->preamble).text);
    for (size_t i = 0; i < COUNT_OF(times); i++)
        if (times[i].value % test->subinterval)
            return error_set(error, "--%s %s is not a whole number of sub-intervals of %s", times[i].name,
                             units_duration(times[i].value).text, units_duration(test->subinterval).text);
    if (test->bimodal >= duration)
        return error_set(error, "--bimodal must be shorter than the test (%s)",
                         units_duration(duration).text);
    if (2 * test->feedback > test->subinterval)
        return error_set(error, "--feedback must be at most half a sub-interval");
    if (2 * test->feedback > test->timeouts.feedback)
        return error_set(error, "--feedback must be at most half of --feedback-timeout");
    return test->low_delay <= test->upper_delay ||
           error_set(error, "--low-delay must not be above --upper-delay");
}

static bool check_rates(const struct sender_options *options, struct error *error)
{
    static const char *const for_searches[] = {"search", "start-rate", "verify"};
    const struct capacity_options *test = &options->capacity_test;
    const int64_t rate = MAX(test->rate, test->start_rate);
    for (size_t i = 0; i < COUNT_OF(for_searches); i++)
        if (test->rate && options_has(&options->given, for_searches[i]))
            return error_set(error, "--%s is for a search, and --rate is a fixed rate", for_searches[i]);
    if (rate && (rate < test->flows * RATE_LOWEST || rate > test->flows * RATE_HIGHEST))
        return error_set(error, "%s over %d flow%s is outside the rate table (500k to 100G a flow)",
                         units_rate(rate).text, (int)test->flows, text_plural((uint64_t)test->flows));
    if (test->max_rate && test->max_rate < MAX(rate, test->flows * RATE_MEGA))
        return error_set(error, "--max-rate must be at least the rate asked for, and 1M a flow");
    if (options->target.size &&
        (options->target.size < RATE_MIN_PAYLOAD || options->target.size > RATE_MAX_PAYLOAD))
        return error_set(error, "--size is from %d to %d in a capacity test", RATE_MIN_PAYLOAD,
                         RATE_MAX_PAYLOAD);
    if (test->down && !test->up && (options->target.size || test->sender_rate))
        return error_set(error, "--%s is for --up: downstream it is the server that sends",
                         test->sender_rate ? "sender-rate" : "size");
    return options->target.source_port + test->flows - 1 <= UINT16_MAX ||
           error_set(error, "--source-port leaves no room for %d flows", (int)test->flows);
}

static bool check_protocol(const struct sender_options *options, struct error *error)
{
    const struct capacity_options *test = &options->capacity_test;
    const bool old = test->protocol == PROTOCOL_8 || test->protocol == PROTOCOL_11;
    if (!*options->target.key_file && (test->sign_status || options_has(&options->given, "key-id")))
        return error_set(error, "--%s needs a key (--key-file)",
                         test->sign_status ? "sign-status" : "key-id");
    if (old && (test->sign_status || test->subinterval % NANOS_S))
        return error_set(error, "%s needs protocol 20",
                         test->sign_status ? "--sign-status" : "a sub-interval that is not whole seconds");
    if (test->protocol == PROTOCOL_8 &&
        (test->flows > 1 || test->key_id || test->start_rate || test->traditional_mtu))
        return error_set(error, "protocol 8 has no --flows, --key-id, --start-rate or --traditional-mtu");
    if (test->protocol == PROTOCOL_8 && test->max_rate && (test->down || !test->up))
        return error_set(error,
                         "protocol 8 cannot tell the server of --max-rate, which so holds only with --up");
    return true;
}

bool capacity_plan_check(const struct sender_options *options, struct error *error)
{
    return check_times(options, error) && check_rates(options, error) && check_protocol(options, error);
}
