#include "stamp-sender/report/capacity/notes.h"

#include "base/units.h"
#include "capacity/parameters.h"
#include "stamp-sender/capacity/evidence.h"
#include "stamp-sender/report/capacity/limit_notes.h"

/* A maximum above this multiple of --max-rate is more than a queue's draining can explain. */
#define MAX_RATE_IGNORED 1.15

/* The range of the settled sub-intervals is worth a note if the lowest is below this share of the highest. */
#define UNSTEADY_BELOW 0.9

/* If this share of the status messages is lost, the way back is in trouble. */
#define MANY_STATUSES 0.1

/* A note suggests the fast search to one that loses more than this share of its load. */
#define WASTEFUL_LOSS 0.2

/* The maxima of a pair are worth a note if no sub-interval carried this share of their sum. */
#define TOGETHER_SHARE 0.97

/* So are the status messages of the other direction, if they take this share of a maximum. */
#define NOTABLE_STATUSES 0.01

/* A full queue drops probes, so the median of the others may read low if this share of them is lost. */
#define MANY_PROBES 0.25

/* The send buffer is what held a sender back if it was full for this share of the time. */
#define BLOCKED_SHARE 0.1

static void note_agreement(const struct notebook *notes, const struct phase *phase,
                           const struct phase_share *share)
{
    const char *server = phase->share_count > 1 ? share->site->name : "The server";
    const char *algorithm = capacity_algorithm_name(share->agreed.algorithm);
    const bool is_ecn_capable = dscp_ecn_is_capable(dscp_ecn_of(share->agreed.traffic_class));
    for (const struct parameter *parameter = parameter_table; parameter->name; parameter++) {
        const uint32_t asked = parameter_get(parameter, &share->asked);
        const uint32_t agreed = parameter_get(parameter, &share->agreed);
        const bool outlasts =
            parameter->offset == offsetof(struct activation_pdu, duration_s) && agreed > asked;
        if (asked != agreed && !parameter->is_code)
            notebook_say(notes, "%s changed %s from %u%s to %u%s%s.", server, parameter->name, asked,
                         parameter->unit, agreed, parameter->unit,
                         outlasts ? "; the test was stopped at the time asked for" : "");
    }
    if (!phase->upstream && share->asked.modifiers & ~share->agreed.modifiers & ACTIVATION_RANDOM_PAYLOAD)
        notebook_say(notes, "%s sends zeros, not a random payload.", server);
    if (share->asked.algorithm != share->agreed.algorithm)
        notebook_say(notes, "%s lacks the %s search, and ran %s.", server,
                     capacity_algorithm_name(share->asked.algorithm),
                     algorithm ? algorithm : "one of its own");
    if (share->asked.ce_threshold && !share->agreed.ce_threshold && !pdu_is_fixed_rate(&share->agreed))
        notebook_say(notes, "%s does not steer by CE marks, so --ce-threshold had no effect there.", server);
    if (phase->upstream && is_ecn_capable && !pdu_reports_ce(&share->agreed))
        notebook_say(notes, "%s does not count CE marks%s, so they are unknown.", server,
                     notes->options->capacity_test.sign_status ? " with --sign-status" : "");
}

static void note_changes(const struct notebook *notes, const struct phase *phase)
{
    const struct capacity_options *test = &notes->options->capacity_test;
    const int64_t wanted = MAX(capacity_fixed_rate(test, phase->upstream), test->start_rate);
    for (size_t i = 0; i < phase->share_count; i++)
        note_agreement(notes, phase, &phase->shares[i]);
    if (!phase->verifies && wanted != phase->asked_rate)
        notebook_say(notes, "%s is not in the rate table; %s was asked for.", units_rate(wanted).text,
                     units_rate(phase->asked_rate).text);
    if (phase->asked_rate != phase->agreed_rate)
        notebook_say(notes, "The server changed the rate from %s to %s.",
                     phase->asked_rate ? units_rate(phase->asked_rate).text : "a search",
                     phase->agreed_rate ? units_rate(phase->agreed_rate).text : "a search from the lowest");
    const int64_t max_rate = notes->options->capacity_test.max_rate;
    if (max_rate && phase->best && phase->best->rate > MAX_RATE_IGNORED * (double)max_rate)
        notebook_say(notes, "The server did not keep to --max-rate.");
    if (!phase->upstream && notes->options->target.size)
        notebook_say(notes, "--size holds upstream only: downstream the server chooses.");
}

static void note_rates(const struct notebook *notes, const struct phase *phase)
{
    const struct phase_verdict *verdict = &phase->verdict;
    const double lost = intake_share(&phase->total, phase->total.lost);
    if (!phase->best)
        return;
    if (verdict->unsustained)
        notebook_say(notes,
                     "The path sustained %.2f Mbit/s. The maximum is %.1f %% above that: a burst allowance "
                     "or a varying line%s raised one sub-interval.",
                     verdict->sustained / 1e6, 100 * (phase->best->rate / verdict->sustained - 1),
                     phase->opposite ? ", or a medium that both directions share," : "");
    if (verdict->settled_min < UNSTEADY_BELOW * verdict->settled_max &&
        !notes->options->capacity_test.bimodal)
        notebook_say(notes, "%s sub-intervals ranged from %.2f to %.2f Mbit/s%s.",
                     pdu_is_fixed_rate(&phase->agreed) ? "The" : "After the climb, the",
                     verdict->settled_min / 1e6, verdict->settled_max / 1e6,
                     verdict->settled_max > phase->best->rate ? "; the highest did not meet the criteria"
                                                              : "");
    if (lost > WASTEFUL_LOSS && !pdu_is_fixed_rate(&phase->agreed) &&
        phase->asked.algorithm != ALGORITHM_FAST && verdict->limit != LIMIT_SIZE)
        notebook_say(
            notes,
            "This search lost %.0f %% of its load. With stamp-reflector, --search fast overshoots far less.",
            100 * lost);
}

static void note_sender(const struct notebook *notes, const struct phase *phase)
{
    const struct flow_progress *sum = &phase->sum;
    const bool blocked = (double)sum->blocked > BLOCKED_SHARE * (double)sum->transfer.sending_time;
    /* A sender that filled the path has done enough. */
    const bool fell_short =
        phase_sender_fell_short(phase) && (blocked || !phase_limit_is_full(phase->verdict.limit));
    if (fell_short && phase->upstream)
        notebook_say(
            notes, "This host was asked for %.2f Mbit/s on average and sent %.2f: %s.",
            phase_sending_rate(phase, sum->transfer.asked_octets) / 1e6,
            phase_sending_rate(phase, sum->transfer.sent_octets) / 1e6,
            blocked ? "its interface or its own shaper took no more, and the socket's send buffer was full. "
                      "That buffer bounds the queue, so the delay under load may read low; "
                      "net.core.wmem_max sets its size"
                    : "its processor or its interface fell short, not the path");
    else if (fell_short)
        notebook_say(notes,
                     "The server was asked for %.2f Mbit/s and sent %.2f: its host fell short, not the path.",
                     (double)phase->agreed_rate / 1e6, phase->offered_rate / 1e6);
    if (sum->refused)
        notebook_say(notes, "This host dropped %llu datagrams on their way out (%s); they count as lost.",
                     (unsigned long long)sum->refused, error_words(sum->refusal).text);
}

static void note_receiver(const struct notebook *notes, const struct phase *phase)
{
    const struct flow_progress *sum = &phase->sum;
    if (phase->total.socket_drops)
        notebook_say(notes,
                     "%s socket dropped %llu %s, which are among the %llu datagrams lost but are no fault of "
                     "the path. It was too busy, or %snet.core.rmem_max is too low.",
                     phase->upstream ? "The server's" : "This host's",
                     (unsigned long long)phase->total.socket_drops,
                     sum->bundles || phase->upstream ? "datagrams or bundles" : "datagrams",
                     (unsigned long long)phase->total.lost, phase->upstream ? "its " : "");
    if (!phase->upstream && phase->measured && sum->timestamps == TIMESTAMP_USER)
        notebook_say(
            notes,
            "Arrival times were read in user space, so a pause of this process can raise a sub-interval.");
}

static void note_sizes(const struct notebook *notes, const struct phase *phase)
{
    const struct flow_progress *sum = &phase->sum;
    const uint32_t wanted =
        notes->options->target.size ? (uint32_t)notes->options->target.size + phase_overhead(phase) : 0;
    if (phase->avoided_size && sum->refused)
        notebook_say(
            notes,
            "Packets of %u octets did not pass, perhaps because this host refused them. The test used "
            "packets of %u octets.",
            phase->avoided_size, sum->transfer.largest);
    else if (phase->avoided_size)
        notebook_say(notes,
                     "Packets of %u octets vanished without an ICMP message, so the path's MTU is smaller. "
                     "The test used packets of %u octets, which pass.",
                     phase->avoided_size, sum->transfer.largest);
    else if (!phase->upstream && sum->mtu && sum->transfer.largest > sum->mtu)
        notebook_say(
            notes,
            "Packets of %u octets came over a route whose MTU is %u: they were probably fragmented, and the "
            "fragments' headers are not counted.",
            sum->transfer.largest, sum->mtu);
    else if (phase->upstream && sum->mtu && sum->mtu < (wanted ? wanted : RATE_PACKET_SIZE))
        notebook_say(notes, "The packets were made smaller, to fit the path's MTU of %u.", sum->mtu);
    else if (phase->upstream && sum->transfer.largest && sum->transfer.largest < wanted)
        notebook_say(
            notes,
            "--size was cut to packets of %u octets. The protocol allows 1250, or 1500 if the server agrees "
            "(udpst -T), and more only above 1 Gbit/s.",
            sum->transfer.largest);
}

static void note_verify(const struct notebook *notes, const struct phase *phase, const struct phase *search)
{
    if (!phase->verifies || !phase->valid || phase->verdict.qualified)
        return;
    if (phase->verdict.held && phase->share_count < search->share_count)
        notebook_say(notes,
                     "%s was held, but not by all servers of the search, so the maximum is not qualified.",
                     units_rate(phase->agreed_rate).text);
    else if (phase->verdict.held)
        notebook_say(
            notes, "%s was held, but that is only %.0f %% of the maximum, so the maximum is not qualified.",
            units_rate(phase->agreed_rate).text, 100 * (double)phase->agreed_rate / search->best->rate);
    else
        notebook_say(notes,
                     "%s was not held without loss or a growing queue, so the maximum is not qualified.",
                     units_rate(phase->asked_rate).text);
}

static void note_gaps(const struct notebook *notes, const struct phase *phase)
{
    const struct transfer_progress *sum = &phase->sum.transfer;
    unsigned states[INTAKE_MEASURED + 1] = {0};
    for (uint32_t i = 0; i < phase->count; i++)
        states[phase->subintervals[i].intake.state]++;
    if (states[INTAKE_UNUSABLE])
        notebook_say(notes,
                     "%u of the sub-intervals cannot be used: the server's figures for them cannot be true.",
                     states[INTAKE_UNUSABLE]);
    if (states[INTAKE_MISSING] || (phase->valid && phase->count < phase->planned))
        notebook_say(notes, "%u of the sub-intervals never came from the server.",
                     states[INTAKE_MISSING] + (phase->valid ? phase->planned - phase->count : 0));
    if (sum->statuses_lost)
        notebook_say(notes, "%llu status message%s lost%s.", (unsigned long long)sum->statuses_lost,
                     sum->statuses_lost == 1 ? " was" : "s were",
                     (double)sum->statuses_lost > MANY_STATUSES * (double)sum->statuses &&
                             !pdu_is_fixed_rate(&phase->agreed)
                         ? ". The other direction may be congested, which holds a search back"
                         : "");
    if (sum->ignored)
        notebook_say(notes,
                     "%llu of the server's messages were late, malformed or not authentic, and were ignored.",
                     (unsigned long long)sum->ignored);
}

static void note_counts(const struct notebook *notes, const struct phase *phase)
{
    const char *interface = notes->options->target.tlvs.count_interface;
    if (phase->sum.transfer.ecn_cleared)
        notebook_say(notes,
                     "The path cleared the ECN bits of %s the load, so CE marks cannot be relied on to show "
                     "congestion.",
                     phase->total.marked ? "some of" : "some or all of");
    if (evidence_of_traffic(phase))
        notebook_say(notes,
                     "At the maximum %s carried %.2f Mbit/s, of which %.2f or more was other traffic or a "
                     "tunnel's headers. "
                     "If that shares the bottleneck, the line is faster by as much.",
                     interface, phase->best->interface.all / 1e6, phase->best->interface.other / 1e6);
    if (phase->meter_fault == METER_LAGS)
        notebook_say(notes,
                     "The counters of %s did not keep up with the load, so its rate is unknown. Some drivers "
                     "update them "
                     "only every few seconds; try a longer --subinterval.",
                     interface);
    if (phase->meter_fault == METER_ELSEWHERE)
        notebook_say(
            notes,
            "%s counted less than the load itself, which so takes another interface. Other traffic is "
            "unknown.",
            interface);
}

static void note_pair(const struct notebook *notes, const struct phase *phase)
{
    const struct phase *other = phase->opposite;
    if (!other || !phase->best || !other->best)
        return;
    const struct phase_together most = phase_together(phase, &notes->options->capacity_test.criteria);
    const double statuses = phase_status_rate(other, 0);
    if (most.down + most.up < TOGETHER_SHARE * (phase->best->rate + other->best->rate))
        notebook_say(notes,
                     "The two maxima were not reached at the same time: together the directions carried %.2f "
                     "Mbit/s at most. "
                     "They may share a medium.",
                     (most.down + most.up) / 1e6);
    if (statuses > NOTABLE_STATUSES * phase->best->rate)
        notebook_say(notes, "The other direction's status messages took up to %.2f Mbit/s more of this one.",
                     statuses / 1e6);
}

static void note_delay(const struct notebook *notes, const struct capacity_result *result)
{
    const struct loaded_delay_period *loaded = &result->delay.loaded;
    if (result->delay.probed && result->phases[0].share_count > 1)
        notebook_say(notes, "The probes of --loaded-delay went only to the first server, %s.",
                     capacity_result_site(result)->name);
    if (*result->delay.trouble.text)
        notebook_say(notes, "Delay under load was not measured: %s.", result->delay.trouble.text);
    else if (loaded->sent && loaded->lost == loaded->sent)
        notebook_say(notes, "No probe under load came back, so the delay under load is unknown.");
    else if ((double)loaded->lost > MANY_PROBES * (double)loaded->sent)
        notebook_say(notes,
                     "Only %llu of the %llu probes under load came back. A full queue drops the probes that "
                     "would have waited longest, so the delay under load and the queues may read low.",
                     (unsigned long long)(loaded->sent - loaded->lost), (unsigned long long)loaded->sent);
    else if (result->delay.probed && result->phases[0].agreed.algorithm == ALGORITHM_FAST)
        notebook_say(notes,
                     "The fast search keeps the queue short. To see how long it can grow, use --rate above "
                     "the capacity.");
    else if (result->delay.probed && result->phases[0].opposite && result->phases[0].upstream &&
             !pdu_is_fixed_rate(&result->phases[0].agreed))
        notebook_say(notes,
                     "With --both a search keeps each queue near its delay thresholds. To see how long "
                     "they can grow, use --rate "
                     "and --up-rate a little above the capacities.");
}

void capacity_notes(const struct capacity_result *result, void (*take)(void *context, const char *sentence),
                    void *context)
{
    struct notebook notes = {.take = take, .context = context, .options = result->options, .prefix = ""};
    for (const struct phase *phase = result->phases;
         phase < result->phases + result->phase_count && phase->flow_count; phase++) {
        notes.prefix = phase->verifies ? "Verify: " : "";
        note_changes(&notes, phase);
        note_limit(&notes, phase);
        note_counts(&notes, phase);
        note_rates(&notes, phase);
        note_sender(&notes, phase);
        note_receiver(&notes, phase);
        note_sizes(&notes, phase);
        note_gaps(&notes, phase);
        note_pair(&notes, phase);
        note_verify(&notes, phase, &result->phases[0]);
    }
    notes.prefix = "";
    for (const struct site *site = result->sites.all; site < result->sites.all + result->sites.count; site++)
        if (result->sites.count > 1 && !site_takes_part(site))
            notebook_say(&notes, "%s was left out%s: %s.", site->name,
                         phase_share_of(&result->phases[0], site) ? " of the verification" : "",
                         site->absence.text);
    note_delay(&notes, result);
}
