#include "stamp-sender/plan/capacity_options.h"

#include "base/units.h"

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
    .ce_threshold = -1,
    .fast_step = 10,
    .timeouts = TRANSFER_TIMEOUTS_STANDARD,
    .criteria = {.tmax = 3 * NANOS_S, .loss = -1, .delay = -1},
};

static bool parse_milliseconds(const struct field *field, const char *text, void *value, struct error *error)
{
    return field_duration.parse(field, text, value, error) &&
           (*(const int64_t *)value % NANOS_MS == 0 ||
            error_set(error, "%.60s is not a whole number of milliseconds", text));
}

static const struct field_type milliseconds = {
    .shape = FIELD_QUANTITY, .parse = parse_milliseconds, .size = sizeof(int64_t)};

/* The highest share that the wire can name: 254 in 255. */
#define MOST_CE_THRESHOLD (UNITS_WHOLE / 1000 * 996)

#define ANY_RATE RATE_LOWEST, (PDU_MAX_FLOWS * RATE_HIGHEST)

const struct field capacity_fields[] = {
    {"down", 0, NULL, "test from the server to here", &field_flag, AT(down)},
    {"up", 0, NULL, "test from here to the server", &field_flag, AT(up)},
    {"both", 0, NULL, "load both directions at once", &field_flag, AT(both)},
    {"search", 0, "NAME", "rfc9097 (default), type-c or fast", &field_choice, AT(search),
     .choices = search_names},
    {"rate", 0, "R", "send at this fixed rate instead", &field_rate, AT(rate), ANY_RATE},
    {"up-rate", 0, "R", "and at this one upstream", &field_rate, AT(up_rate), ANY_RATE},
    {"start-rate", 0, "R", "begin the search at this rate", &field_rate, AT(start_rate), ANY_RATE},
    {"max-rate", 0, "R", "keep the load to this rate", &field_rate, AT(max_rate), RATE_MEGA,
     PDU_MAX_FLOWS *RATE_HIGHEST},
    {"flows", 0, "N", "parallel flows, up to 24 (default one for each host)", &field_number, AT(flows), 1,
     PDU_MAX_FLOWS},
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
    {"ce-threshold", 0, "PERCENT", "with --ecn, slow down if more is marked CE", &field_percent,
     AT(ce_threshold), 0, MOST_CE_THRESHOLD},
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

/*
 * With --both, status messages may wait behind the downstream load, whose own timeout notices a server that
 * is gone. This is the watchdog of RFC 9946 section 6.1.
 */
#define PAIRED_FEEDBACK_TIMEOUT (3 * NANOS_S)

void capacity_options_settle(struct capacity_options *test, const struct options_given *given)
{
    if (test->both && !options_has(given, "feedback-timeout"))
        test->timeouts.feedback = PAIRED_FEEDBACK_TIMEOUT;
    test->flows = MAX(test->flows, (int64_t)given->operand_count);
}

const char *capacity_algorithm_name(unsigned algorithm)
{
    for (size_t i = 0; i < COUNT_OF(algorithms); i++)
        if (algorithms[i] == algorithm)
            return search_names[i];
    return NULL;
}

unsigned capacity_algorithm_code(enum search_choice choice)
{
    return algorithms[choice];
}
