#include "stamp-sender/plan/capacity_options.h"

#include "base/units.h"
#include "net/dscp.h"
#include "stamp-sender/plan/options.h"

#define AT(member) offsetof(struct capacity_options, member)

static const char *const search_names[] = {"rfc9097", "type-c", "fast", NULL};
static const unsigned algorithms[] = {ALGORITHM_B, ALGORITHM_C, ALGORITHM_FAST};
static const char *const protocol_names[] = {"auto", "8", "11", "20", NULL};

const struct capacity_options capacity_options_defaults = {
    .flows = 1,
    .subinterval = NANOS_S,
    .feedback = 50 * NANOS_MS,
    .low_delay = 30 * NANOS_MS,
    .upper_delay = 90 * NANOS_MS,
    .seq_errors = 10,
    .confirm = 3,
    .fast_step = 10,
    .timeouts = TRANSFER_TIMEOUTS_STANDARD,
    .criteria = {3 * NANOS_S, -1, -1},
};

static bool parse_milliseconds(const struct field *field, const char *text, void *value, struct error *error)
{
    return field_duration.parse(field, text, value, error) &&
           (*(const int64_t *)value % NANOS_MS == 0 ||
            error_set(error, "%.60s is not a whole number of milliseconds", text));
}

static const struct field_type milliseconds = {FIELD_QUANTITY, parse_milliseconds};

#define ANY_RATE RATE_LOWEST, (PDU_MAX_FLOWS * RATE_HIGHEST)

const struct field capacity_fields[] = {
    {"down", 0, NULL, "test from the server to here", &field_flag, AT(down)},
    {"up", 0, NULL, "test from here to the server", &field_flag, AT(up)},
    {"search", 0, "NAME", "rfc9097 (default), type-c or fast", &field_choice, AT(search),
     .choices = search_names},
    {"rate", 0, "R", "send at this fixed rate instead", &field_rate, AT(rate), ANY_RATE},
    {"start-rate", 0, "R", "begin the search at this rate", &field_rate, AT(start_rate), ANY_RATE},
    {"max-rate", 0, "R", "keep the load to this rate", &field_rate, AT(max_rate), RATE_MEGA,
     PDU_MAX_FLOWS *RATE_HIGHEST},
    {"flows", 0, "N", "parallel flows, up to 24", &field_number, AT(flows), 1, PDU_MAX_FLOWS},
    {"verify", 0, "PERCENT", "then hold 99.5% of the maximum, to qualify it", &field_percent, AT(verify),
     UNITS_WHOLE / 2, UNITS_WHOLE, .implied = "99.5"},
    {"loaded-delay", 0, "PORT", "compare STAMP delay idle and under load", &field_number, AT(loaded_delay), 1,
     UINT16_MAX, .implied = "862"},
    {"min-capacity", 0, "R", "exit with 1 if a maximum is lower", &field_rate, AT(min_capacity), 1,
     PDU_MAX_FLOWS *RATE_HIGHEST},
    {"protocol", 0, "VERSION", "auto (default), 8, 11 or 20", &field_choice, AT(protocol),
     .choices = protocol_names},
    {"key-id", 0, "N", "the key's number at the server (default 0)", &field_number, AT(key_id), 0, UINT8_MAX},
    {"sign-status", 0, NULL, "sign status messages too (mode 2)", &field_flag, AT(sign_status)},
    {"no-jumbo", 0, NULL, "no packets of 9000 octets above 1 Gbit/s", &field_flag, AT(no_jumbo)},
    {"traditional-mtu", 0, NULL, "packets of 1500 octets, not 1250", &field_flag, AT(traditional_mtu)},
    {"subinterval", 0, "D", "length of a sub-interval, dt (default 1s)", &milliseconds, AT(subinterval),
     100 * NANOS_MS, 10 * NANOS_S},
    {"preamble", 0, "D", "load before the results begin", &milliseconds, AT(preamble), 0, NANOS_MINUTE},
    {"bimodal", 0, "D", "give maxima before and after this time", &milliseconds, AT(bimodal), 100 * NANOS_MS,
     NANOS_HOUR},
    {"tmax", 0, "D", "longest round trip of a maximum (default 3s)", &field_duration, AT(criteria.tmax),
     NANOS_MS, NANOS_MINUTE},
    {"pm-loss", 0, "PERCENT", "most loss that a maximum may have", &field_percent, AT(criteria.loss), 0,
     UNITS_WHOLE},
    {"pm-delay", 0, "D", "most that its round trip may have risen", &field_duration, AT(criteria.delay), 0,
     NANOS_MINUTE},
    {"feedback", 0, "D", "time between status messages (default 50ms)", &milliseconds, AT(feedback),
     5 * NANOS_MS, 250 * NANOS_MS},
    {"low-delay", 0, "D", "speed up below this delay range (30ms)", &milliseconds, AT(low_delay), NANOS_MS,
     10 * NANOS_S},
    {"upper-delay", 0, "D", "slow down above this delay range (90ms)", &milliseconds, AT(upper_delay),
     NANOS_MS, 10 * NANOS_S},
    {"seq-errors", 0, "N", "losses tolerated in a status message (10)", &field_number, AT(seq_errors), 0,
     UINT16_MAX},
    {"confirm", 0, "N", "bad reports that confirm congestion (3)", &field_number, AT(confirm), 1, 100},
    {"fast-step", 0, "N", "rows to a step until then (10)", &field_number, AT(fast_step), 1, UINT8_MAX},
    {"one-way", 0, NULL, "steer by one-way delay, not the round trip", &field_flag, AT(one_way)},
    {"count-reordering", 0, NULL, "steer by reordering and duplicates too", &field_flag,
     AT(count_reordering)},
    {"load-timeout", 0, "D", "give up when no load comes (default 1s)", &field_duration, AT(timeouts.load),
     250 * NANOS_MS, 30 * NANOS_S},
    {"feedback-timeout", 0, "D", "give up when no status comes (default 1s)", &field_duration,
     AT(timeouts.feedback), 500 * NANOS_MS, 30 * NANOS_S},
    {"backoff-start", 0, "N", "wait N more status times to back off (0)", &field_number,
     AT(timeouts.backoff_start), 0, 100},
    {"sender-rate", 0, "D", "list the rate sent upstream, every 50ms", &milliseconds, AT(sender_rate),
     10 * NANOS_MS, 10 * NANOS_S, .implied = "50ms"},
    {"context", 0, "TEXT", "circumstances, for the report", &field_text, AT(context),
     .max = CAPACITY_TEXT_SIZE},
    {"note", 0, "TEXT", "anything unusual, for the report", &field_text, AT(note), .max = CAPACITY_TEXT_SIZE},
    {"mask", 0, NULL, "mark the result as one to be ignored", &field_flag, AT(mask)},
    {0},
};

const char *capacity_algorithm_name(unsigned algorithm)
{
    for (size_t i = 0; i < COUNT_OF(algorithms); i++)
        if (algorithms[i] == algorithm)
            return search_names[i];
    return NULL;
}

int64_t capacity_options_duration(const struct sender_options *options)
{
    return options->target.duration ? options->target.duration : 10 * NANOS_S;
}

struct activation_pdu capacity_options_request(const struct sender_options *options)
{
    const struct capacity_options *test = &options->capacity_test;
    const bool random = options_has(&options->given, "padding") && options->target.padding == PADDING_RANDOM;
    return (struct activation_pdu){
        .low_delay_ms = (uint32_t)(test->low_delay / NANOS_MS),
        .upper_delay_ms = (uint32_t)(test->upper_delay / NANOS_MS),
        .trial_ms = (uint32_t)(test->feedback / NANOS_MS),
        .duration_s =
            (uint32_t)((capacity_options_duration(options) + test->preamble + NANOS_S - 1) / NANOS_S),
        .subinterval_ms = (uint32_t)(test->subinterval / NANOS_MS),
        .traffic_class = dscp_traffic_class((unsigned)options->target.dscp, (unsigned)options->target.ecn),
        .row = ACTIVATION_SEARCH,
        .one_way = test->one_way,
        .fast_step = (uint32_t)test->fast_step,
        .confirm_count = (uint32_t)test->confirm,
        .error_limit = (uint32_t)test->seq_errors,
        .loss_only = !test->count_reordering,
        .modifiers = random ? ACTIVATION_RANDOM_PAYLOAD : 0,
        .algorithm = algorithms[test->search],
    };
}

static bool check_times(const struct sender_options *options, struct error *error)
{
    const struct capacity_options *test = &options->capacity_test;
    const int64_t duration = capacity_options_duration(options);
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

bool capacity_options_check(const struct sender_options *options, struct error *error)
{
    return check_times(options, error) && check_rates(options, error) && check_protocol(options, error);
}
