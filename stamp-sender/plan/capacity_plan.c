#include "stamp-sender/plan/capacity_plan.h"

#include "base/units.h"
#include "net/dscp.h"

/* The measurement interval that RFC 9097 gives as its default. */
#define DEFAULT_DURATION (10 * NANOS_S)

int64_t capacity_plan_duration(const struct sender_options *options)
{
    return options->target.duration ? options->target.duration : DEFAULT_DURATION;
}

static uint32_t wire_ce_threshold(int64_t share)
{
    return share < 0 ? 0 : 1 + (uint32_t)((share * ACTIVATION_CE_SCALE + UNITS_WHOLE / 2) / UNITS_WHOLE);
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
        .one_way = test->one_way || test->both, /* the round trip would include the other direction's queue */
        .fast_step = (uint32_t)test->fast_step,
        .confirm_count = (uint32_t)test->confirm,
        .error_limit = (uint32_t)test->seq_errors,
        .loss_only = !test->count_reordering,
        .modifiers = random ? ACTIVATION_RANDOM_PAYLOAD : 0,
        .algorithm = capacity_algorithm_code(test->search),
        .ce_threshold = wire_ce_threshold(test->ce_threshold),
        .extras = test->both ? ACTIVATION_PAIRED : 0,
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
    static const char *const for_searches[] = {"search", "start-rate", "verify", "ce-threshold"};
    const struct capacity_options *test = &options->capacity_test;
    const int64_t rate = MAX(MAX(test->rate, test->up_rate), test->start_rate);
    const int64_t lowest = test->up_rate ? MIN(test->rate, test->up_rate) : rate;
    if (test->up_rate && !test->rate)
        return error_set(error, "--up-rate needs --rate, for the other direction");
    if (test->up_rate && test->up != test->down)
        return error_set(error, "--up-rate is for a test of both directions; for one, use --rate");
    for (size_t i = 0; i < COUNT_OF(for_searches); i++)
        if (test->rate && options_has(&options->given, for_searches[i]))
            return error_set(error, "--%s is for a search, and --rate is a fixed rate", for_searches[i]);
    if (rate && (lowest < test->flows * RATE_LOWEST || rate > test->flows * RATE_HIGHEST))
        return error_set(error, "%s over %d flow%s is outside the rate table (500k to 100G a flow)",
                         units_rate(rate > test->flows * RATE_HIGHEST ? rate : lowest).text, (int)test->flows,
                         text_plural((uint64_t)test->flows));
    if (test->max_rate && test->max_rate < MAX(rate, test->flows * RATE_MEGA))
        return error_set(error, "--max-rate must be at least the rate asked for, and 1M a flow");
    if (options->target.size &&
        (options->target.size < RATE_MIN_PAYLOAD || options->target.size > RATE_MAX_PAYLOAD))
        return error_set(error, "--size is from %d to %d in a capacity test", RATE_MIN_PAYLOAD,
                         RATE_MAX_PAYLOAD);
    if (test->down && !test->up && (options->target.size || test->sender_rate))
        return error_set(error, "--%s is for --up: downstream it is the server that sends",
                         test->sender_rate ? "sender-rate" : "size");
    return options->target.source_port + capacity_all_flows(test) - 1 <= UINT16_MAX ||
           error_set(error, "--source-port leaves no room for %d flows", (int)capacity_all_flows(test));
}

static bool check_both(const struct capacity_options *test, struct error *error)
{
    if (test->both && test->up != test->down)
        return error_set(error, "--both and --%s exclude each other", test->up ? "up" : "down");
    if (test->both && test->protocol == PROTOCOL_8)
        return error_set(error, "protocol 8 has only one flow to a test, and so no --both");
    return capacity_all_flows(test) <= PDU_MAX_FLOWS ||
           error_set(error, "--both takes at most %d flows, and so at most as many hosts", PDU_MAX_FLOWS / 2);
}

static bool check_ce_threshold(const struct sender_options *options, struct error *error)
{
    const struct capacity_options *test = &options->capacity_test;
    if (test->ce_threshold < 0)
        return true;
    if (!dscp_ecn_is_capable((unsigned)options->target.ecn))
        return error_set(error, "--ce-threshold needs --ecn 1 or 2, or no packet can be marked");
    if (test->protocol == PROTOCOL_8 || test->protocol == PROTOCOL_11)
        return error_set(error, "--ce-threshold needs protocol 20");
    return !test->sign_status || error_set(error, "--ce-threshold and --sign-status exclude each other: the "
                                                  "marks travel in the signature's place");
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
    if (test->protocol == PROTOCOL_8 && (test->flows > MAX((int64_t)options->given.operand_count, 1) ||
                                         test->key_id || test->start_rate || test->traditional_mtu))
        return error_set(error, "protocol 8 has no --flows, --key-id, --start-rate or --traditional-mtu");
    if (test->protocol == PROTOCOL_8 && test->max_rate && (test->down || !test->up))
        return error_set(error,
                         "protocol 8 cannot tell the server of --max-rate, which so holds only with --up");
    return true;
}

bool capacity_plan_check(const struct sender_options *options, struct error *error)
{
    return check_times(options, error) && check_rates(options, error) && check_protocol(options, error) &&
           check_both(&options->capacity_test, error) && check_ce_threshold(options, error);
}
