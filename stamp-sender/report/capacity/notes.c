#include "stamp-sender/report/capacity/notes.h"

#include "base/units.h"
#include "capacity/parameters.h"
#include "stamp-sender/capacity/evidence.h"

#include <stdarg.h>

/* A maximum above this multiple of --max-rate is more than a queue's draining can explain. */
#define MAX_RATE_IGNORED 1.15

/* The range of the settled sub-intervals is worth a note if the lowest is below this share of the highest. */
#define UNSTEADY_BELOW 0.9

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

static void note_limit(const struct phase_notes *notes, const struct phase *phase)
{
    static const char bound[] = "The maximum is a lower bound:";
    const bool fixed = pdu_is_fixed_rate(&phase->agreed);
    const struct intake *best = phase->best ? &phase->best->intake : NULL;
    if (!best && phase->measured)
        say(notes, "No sub-interval met the criteria (--tmax, --pm-loss, --pm-delay).");
    if (!best || phase->verifies)
        return;
    if (phase->verdict.limit == LIMIT_DURATION)
        say(notes,
            "%s the rate was still climbing at the end. Use a longer -w, --start-rate or --search fast.",
            bound);
    else if (phase->verdict.limit == LIMIT_RATE && fixed)
        say(notes, "%s the path carried the fixed rate without congestion.", bound);
    else if (phase->verdict.limit == LIMIT_RATE)
        say(notes,
            "%s the rate stopped rising with no sign of congestion, at the server's limit (max_rate), "
            "--max-rate or the top of the rate table%s. Raise that, or use more --flows.",
            bound, phase->upstream ? "" : ", or at what the server's host can send");
    else if (phase->verdict.limit == LIMIT_SIZE)
        say(notes,
            "%s no packet of %u octets is known to have arrived, so the path's MTU may be smaller. Try -s "
            "upstream, or the server's payload setting.",
            bound, phase->missing_size);
    else if (phase_is_lower_bound(phase))
        say(notes, "%s the %s host limited it, not the path.", bound,
            phase->verdict.limit == LIMIT_SENDER ? "sending" : "receiving");
    else if (!fixed && phase->agreed.algorithm != ALGORITHM_FAST && phase->total.delay_count &&
             !evidence_of_queue(phase->best) && !phase->total.socket_drops && best->lost)
        say(notes,
            "Loss, not a full queue, held the search back: a policer, a short buffer%s or random loss. For "
            "random loss, raise --seq-errors (now %u) or use --search fast.",
            phase->upstream ? ", the server's socket" : "", phase->agreed.error_limit);
}

static void note_hosts(const struct phase_notes *notes, const struct phase *phase)
{
    const struct flow_progress *sum = &phase->sum;
    const double seconds = (double)(phase->ended - phase->began) / 1e9;
    if (phase_sender_fell_short(phase) && phase->upstream)
        say(notes,
            "This host was asked for %.2f Mbit/s on average and sent %.2f: its processor or its interface "
            "fell short, not the path.",
            8e-6 * (double)sum->transfer.asked_octets / seconds,
            8e-6 * (double)sum->transfer.sent_octets / seconds);
    else if (phase_sender_fell_short(phase))
        say(notes, "The server was asked for %.2f Mbit/s and sent %.2f: its host fell short, not the path.",
            (double)phase->agreed_rate / 1e6, phase->offered_rate / 1e6);
    if (phase->total.socket_drops)
        say(notes,
            "This host's socket dropped %llu %s, which are among the %llu datagrams lost but are no fault of "
            "the path. It was too busy, or net.core.rmem_max is too low.",
            (unsigned long long)phase->total.socket_drops,
            sum->bundles ? "datagrams or bundles" : "datagrams", (unsigned long long)phase->total.lost);
    if (sum->refused)
        say(notes, "This host dropped %llu datagrams on their way out (%s); they count as lost.",
            (unsigned long long)sum->refused, error_words(sum->refusal).text);
    if (!phase->upstream && phase->measured && sum->timestamps == TIMESTAMP_USER)
        say(notes,
            "Arrival times were read in user space, so a pause of this process can raise a sub-interval.");
    if (!phase->upstream && sum->mtu && sum->transfer.largest > sum->mtu)
        say(notes,
            "Packets of %u octets came over a route whose MTU is %u: they were probably fragmented, and the "
            "fragments' headers are not counted.",
            sum->transfer.largest, sum->mtu);
    else if (phase->upstream && sum->mtu &&
             sum->mtu < (notes->options->target.size ? notes->options->target.size + phase_overhead(phase)
                                                     : RATE_PACKET_SIZE))
        say(notes, "The packets were made smaller, to fit the path's MTU of %u.", sum->mtu);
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
        say(notes, "%llu status message%s lost.", (unsigned long long)sum->statuses_lost,
            sum->statuses_lost == 1 ? " was" : "s were");
    if (sum->ignored)
        say(notes, "%llu of the server's messages were late, malformed or not authentic, and were ignored.",
            (unsigned long long)sum->ignored);
    if (phase->verdict.settled_min < UNSTEADY_BELOW * phase->verdict.settled_max &&
        !notes->options->capacity_test.bimodal)
        say(notes, "The sub-intervals ranged from %.2f to %.2f Mbit/s.", phase->verdict.settled_min / 1e6,
            phase->verdict.settled_max / 1e6);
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
        note_hosts(&notes, phase);
        note_gaps(&notes, phase);
        if (phase->verifies && phase->valid && !phase->verdict.qualified)
            say(&notes, "%s was not held without loss or a growing queue, so the maximum is not qualified.",
                units_rate(phase->asked_rate).text);
    }
    notes.prefix = "";
    if (*result->delay.trouble.text)
        say(&notes, "Delay under load was not measured: %s.", result->delay.trouble.text);
    else if (result->delay.probed && result->phases[0].agreed.algorithm == ALGORITHM_FAST)
        say(&notes, "The fast search keeps the queue short. To see how long it can grow, use --rate above "
                    "the capacity.");
}
