#include "stamp-sender/report/capacity/notes.h"

#include "base/units.h"
#include "capacity/parameters.h"

#include <stdarg.h>

/* A maximum above this multiple of --max-rate is more than a queue's draining can explain. */
#define MAX_RATE_IGNORED 1.15

/* The range of the settled sub-intervals is worth a note if the lowest is below this share of the highest. */
#define UNSTEADY_BELOW 0.9

/* A fixed rate was not carried whole if less than this share of it arrived on average. */
#define CARRIED_SHARE 0.98

/* If this share of the status messages is lost, the way back is in trouble. */
#define MANY_STATUSES 0.1

/* A note suggests the fast search to one that loses more than this share of its load. */
#define WASTEFUL_LOSS 0.2

/* The send buffer is what held a sender back if it was full for this share of the time. */
#define BLOCKED_SHARE 0.1

struct phase_notes {
    void (*take)(void *context, const char *sentence);
    void *context;
    const struct sender_options *options;
    const char *prefix;
};

static void PRINTF_LIKE(2) say(const struct phase_notes *notes, const char *format, ...)
{
    char sentence[512];
    va_list arguments;
    const int length = snprintf(sentence, sizeof sentence, "%s", notes->prefix);
    va_start(arguments, format);
    vsnprintf(sentence + length, sizeof sentence - (size_t)length, format, arguments);
    va_end(arguments);
    notes->take(notes->context, sentence);
}

static void note_changes(const struct phase_notes *notes, const struct phase *phase)
{
    const char *algorithm = capacity_algorithm_name(phase->agreed.algorithm);
    const int64_t wanted = MAX(notes->options->capacity_test.rate, notes->options->capacity_test.start_rate);
    for (const struct parameter *parameter = parameter_table; parameter->name; parameter++) {
        const uint32_t asked = parameter_get(parameter, &phase->asked);
        const uint32_t agreed = parameter_get(parameter, &phase->agreed);
        const bool outlasts =
            parameter->offset == offsetof(struct activation_pdu, duration_s) && agreed > asked;
        if (asked != agreed && !parameter->is_code)
            say(notes, "The server changed %s from %u%s to %u%s%s.", parameter->name, asked, parameter->unit,
                agreed, parameter->unit, outlasts ? "; the test was stopped at the time asked for" : "");
    }
    if (phase->asked.modifiers & ACTIVATION_RANDOM_PAYLOAD && !phase_has_random_payload(phase))
        say(notes, "The server sends zeros, not a random payload.");
    if (phase->asked.algorithm != phase->agreed.algorithm)
        say(notes, "The server lacks the %s search, and ran %s.",
            capacity_algorithm_name(phase->asked.algorithm), algorithm ? algorithm : "one of its own");
    if (!phase->verifies && wanted != phase->asked_rate)
        say(notes, "%s is not in the rate table; %s was asked for.", units_rate(wanted).text,
            units_rate(phase->asked_rate).text);
    if (phase->asked_rate != phase->agreed_rate)
        say(notes, "The server changed the rate from %s to %s.",
            phase->asked_rate ? units_rate(phase->asked_rate).text : "a search",
            phase->agreed_rate ? units_rate(phase->agreed_rate).text : "a search from the lowest");
    const int64_t max_rate = notes->options->capacity_test.max_rate;
    if (max_rate && phase->best && phase->best->rate > MAX_RATE_IGNORED * (double)max_rate)
        say(notes, "The server did not keep to --max-rate.");
    if (!phase->upstream && notes->options->target.size)
        say(notes, "--size holds upstream only: downstream the server chooses.");
}

static void note_rate_limit(const struct phase_notes *notes, const struct phase *phase, const char *bound)
{
    if (!pdu_is_fixed_rate(&phase->agreed))
        say(notes,
            "%s the rate stopped rising with no sign of a full path, at the server's limit (max_rate), "
            "--max-rate or the top of the rate table%s. Raise that, or use more --flows.",
            bound, phase->upstream ? "" : ", or at what the server's host can send");
    else if (phase->mean_rate < CARRIED_SHARE * (double)phase->agreed_rate && phase->total.lost)
        say(notes, "%s at one fixed rate, this loss cannot be told from loss at random. A search can tell.",
            bound);
    else
        say(notes, "%s the path carried the fixed rate without congestion.", bound);
}

static void note_search(const struct phase_notes *notes, const struct phase *phase, const char *bound)
{
    const enum phase_limit limit = phase->verdict.limit;
    const bool may_be_faster =
        phase->agreed.algorithm != ALGORITHM_FAST && !pdu_is_fixed_rate(&phase->agreed);
    const char *advice = may_be_faster ? "Use --search fast" : "Use a longer -w";
    if (phase->fullness.full)
        say(notes,
            "%s the path was full at times, at about %.3g Mbit/s, but not for a whole sub-interval. %s.",
            bound, phase->fullness.rate / 1e6, advice);
    else if (limit == LIMIT_DURATION)
        say(notes, "%s the rate was still climbing at the end. Use a longer -w%s.", bound,
            may_be_faster ? ", --start-rate or --search fast" : " or --start-rate");
    else
        say(notes, "%s %s held the search back, with no sign that the path was full. %s, or %s.", bound,
            limit == LIMIT_LOSS ? "loss" : "varying delay", advice,
            !may_be_faster        ? "a fixed --rate"
            : limit == LIMIT_LOSS ? "raise --seq-errors"
                                  : "raise --low-delay");
}

static void note_limit(const struct phase_notes *notes, const struct phase *phase)
{
    static const char bound[] = "The maximum is a lower bound:";
    if (!phase->best && phase->measured)
        say(notes, "No sub-interval met the criteria (--tmax, --pm-loss, --pm-delay).");
    if (!phase->best || phase->verifies)
        return;
    switch (phase->verdict.limit) {
    case LIMIT_UNKNOWN:
    case LIMIT_PATH:
        break;
    case LIMIT_DURATION:
    case LIMIT_LOSS:
    case LIMIT_DELAY:
        if (phase->valid)
            note_search(notes, phase, bound);
        break;
    case LIMIT_RATE:
        if (phase->valid)
            note_rate_limit(notes, phase, bound);
        break;
    case LIMIT_SIZE:
        say(notes,
            "%s no packet of %u octets is known to have arrived, so the path's MTU may be smaller. Try -s "
            "upstream, or the server's payload setting.",
            bound, phase->missing_size);
        break;
    case LIMIT_SENDER:
    case LIMIT_RECEIVER:
        say(notes, "%s the %s host limited it, not the path.", bound,
            phase->verdict.limit == LIMIT_SENDER ? "sending" : "receiving");
        break;
    case LIMIT_CRITERIA:
        say(notes, "%s faster sub-intervals did not meet the criteria (--tmax, --pm-loss, --pm-delay).",
            bound);
        break;
    }
}

static void note_rates(const struct phase_notes *notes, const struct phase *phase)
{
    const struct phase_verdict *verdict = &phase->verdict;
    const double lost = intake_share(&phase->total, phase->total.lost);
    if (!phase->best)
        return;
    if (verdict->unsustained)
        say(notes,
            "The path sustained %.2f Mbit/s. The maximum is %.1f %% above that: a burst allowance or a "
            "varying line raised one sub-interval.",
            verdict->sustained / 1e6, 100 * (phase->best->rate / verdict->sustained - 1));
    if (verdict->settled_min < UNSTEADY_BELOW * verdict->settled_max &&
        !notes->options->capacity_test.bimodal)
        say(notes, "%s sub-intervals ranged from %.2f to %.2f Mbit/s%s.",
            pdu_is_fixed_rate(&phase->agreed) ? "The" : "After the climb, the", verdict->settled_min / 1e6,
            verdict->settled_max / 1e6,
            verdict->settled_max > phase->best->rate ? "; the highest did not meet the criteria" : "");
    if (lost > WASTEFUL_LOSS && !pdu_is_fixed_rate(&phase->agreed) &&
        phase->asked.algorithm != ALGORITHM_FAST && verdict->limit != LIMIT_SIZE)
        say(notes,
            "This search lost %.0f %% of its load. With stamp-reflector, --search fast overshoots far less.",
            100 * lost);
}

static void note_sender(const struct phase_notes *notes, const struct phase *phase)
{
    const struct flow_progress *sum = &phase->sum;
    const bool blocked = (double)sum->blocked > BLOCKED_SHARE * (double)sum->transfer.sending_time;
    /* A sender that filled the path has done enough. */
    const bool fell_short = phase_sender_fell_short(phase) && (blocked || phase->verdict.limit != LIMIT_PATH);
    if (fell_short && phase->upstream)
        say(notes, "This host was asked for %.2f Mbit/s on average and sent %.2f: %s.",
            phase_sending_rate(phase, sum->transfer.asked_octets) / 1e6,
            phase_sending_rate(phase, sum->transfer.sent_octets) / 1e6,
            blocked ? "its interface or its own shaper took no more, and the socket's send buffer was full. "
                      "That buffer bounds the queue, so the delay under load may read low; "
                      "net.core.wmem_max sets its size"
                    : "its processor or its interface fell short, not the path");
    else if (fell_short)
        say(notes, "The server was asked for %.2f Mbit/s and sent %.2f: its host fell short, not the path.",
            (double)phase->agreed_rate / 1e6, phase->offered_rate / 1e6);
    if (sum->refused)
        say(notes, "This host dropped %llu datagrams on their way out (%s); they count as lost.",
            (unsigned long long)sum->refused, error_words(sum->refusal).text);
}

static void note_receiver(const struct phase_notes *notes, const struct phase *phase)
{
    const struct flow_progress *sum = &phase->sum;
    if (phase->total.socket_drops)
        say(notes,
            "%s socket dropped %llu %s, which are among the %llu datagrams lost but are no fault of "
            "the path. It was too busy, or %snet.core.rmem_max is too low.",
            phase->upstream ? "The server's" : "This host's", (unsigned long long)phase->total.socket_drops,
            sum->bundles || phase->upstream ? "datagrams or bundles" : "datagrams",
            (unsigned long long)phase->total.lost, phase->upstream ? "its " : "");
    if (!phase->upstream && phase->measured && sum->timestamps == TIMESTAMP_USER)
        say(notes,
            "Arrival times were read in user space, so a pause of this process can raise a sub-interval.");
}

static void note_sizes(const struct phase_notes *notes, const struct phase *phase)
{
    const struct flow_progress *sum = &phase->sum;
    const uint32_t wanted =
        notes->options->target.size ? (uint32_t)notes->options->target.size + phase_overhead(phase) : 0;
    if (phase->avoided_size && sum->refused)
        say(notes,
            "Packets of %u octets did not pass, perhaps because this host refused them. The test used "
            "packets of %u octets.",
            phase->avoided_size, sum->transfer.largest);
    else if (phase->avoided_size)
        say(notes,
            "Packets of %u octets vanished without an ICMP message, so the path's MTU is smaller. "
            "The test used packets of %u octets, which pass.",
            phase->avoided_size, sum->transfer.largest);
    else if (!phase->upstream && sum->mtu && sum->transfer.largest > sum->mtu)
        say(notes,
            "Packets of %u octets came over a route whose MTU is %u: they were probably fragmented, and the "
            "fragments' headers are not counted.",
            sum->transfer.largest, sum->mtu);
    else if (phase->upstream && sum->mtu && sum->mtu < (wanted ? wanted : RATE_PACKET_SIZE))
        say(notes, "The packets were made smaller, to fit the path's MTU of %u.", sum->mtu);
    else if (phase->upstream && sum->transfer.largest && sum->transfer.largest < wanted)
        say(notes,
            "--size was cut to packets of %u octets. The protocol allows 1250, or 1500 if the server agrees "
            "(udpst -T), and more only above 1 Gbit/s.",
            sum->transfer.largest);
}

static void note_verify(const struct phase_notes *notes, const struct phase *phase,
                        const struct phase *search)
{
    if (!phase->verifies || !phase->valid || phase->verdict.qualified)
        return;
    if (phase->verdict.held)
        say(notes, "%s was held, but that is only %.0f %% of the maximum, so the maximum is not qualified.",
            units_rate(phase->agreed_rate).text, 100 * (double)phase->agreed_rate / search->best->rate);
    else
        say(notes, "%s was not held without loss or a growing queue, so the maximum is not qualified.",
            units_rate(phase->asked_rate).text);
}

static void note_gaps(const struct phase_notes *notes, const struct phase *phase)
{
    const struct transfer_progress *sum = &phase->sum.transfer;
    unsigned states[INTAKE_MEASURED + 1] = {0};
    for (uint32_t i = 0; i < phase->count; i++)
        states[phase->subintervals[i].intake.state]++;
    if (states[INTAKE_UNUSABLE])
        say(notes, "%u of the sub-intervals cannot be used: the server's figures for them cannot be true.",
            states[INTAKE_UNUSABLE]);
    if (states[INTAKE_MISSING] || (phase->valid && phase->count < phase->planned))
        say(notes, "%u of the sub-intervals never came from the server.",
            states[INTAKE_MISSING] + (phase->valid ? phase->planned - phase->count : 0));
    if (sum->statuses_lost)
        say(notes, "%llu status message%s lost%s.", (unsigned long long)sum->statuses_lost,
            sum->statuses_lost == 1 ? " was" : "s were",
            (double)sum->statuses_lost > MANY_STATUSES * (double)sum->statuses
                ? ". The other direction may be congested, which holds a search back"
                : "");
    if (sum->ignored)
        say(notes, "%llu of the server's messages were late, malformed or not authentic, and were ignored.",
            (unsigned long long)sum->ignored);
}

void capacity_notes(const struct capacity_result *result, void (*take)(void *context, const char *sentence),
                    void *context)
{
    struct phase_notes notes = {.take = take, .context = context, .options = result->options, .prefix = ""};
    for (const struct phase *phase = result->phases;
         phase < result->phases + result->phase_count && phase->flow_count; phase++) {
        notes.prefix = phase->verifies ? "Verify: " : "";
        note_changes(&notes, phase);
        note_limit(&notes, phase);
        note_rates(&notes, phase);
        note_sender(&notes, phase);
        note_receiver(&notes, phase);
        note_sizes(&notes, phase);
        note_gaps(&notes, phase);
        note_verify(&notes, phase, &result->phases[0]);
    }
    notes.prefix = "";
    if (*result->delay.trouble.text)
        say(&notes, "Delay under load was not measured: %s.", result->delay.trouble.text);
    else if (result->delay.probed && result->phases[0].agreed.algorithm == ALGORITHM_FAST)
        say(&notes, "The fast search keeps the queue short. To see how long it can grow, use --rate above "
                    "the capacity.");
}
