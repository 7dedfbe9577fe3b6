#include "stamp-sender/capacity/ending.h"

#include "base/units.h"

/*
 * Jumbo packets begin above 1 Gbit/s. They are suspected if the agreed rate was close to that, or if the last
 * sub-interval's rate was such that a search could have got there within the next.
 */
#define JUMBO_NEAR_AGREED (900 * RATE_MEGA)
#define JUMBO_NEAR_MEASURED (0.7 * RATE_GIGA)

static void explain_silence(struct phase *phase, const struct flow_progress *flow,
                            const struct capacity_options *options)
{
    char *const text = phase->error.text;
    const size_t size = sizeof phase->error.text;
    text_append(text, size, "no %s came for %s", phase->upstream ? "status message" : "load",
                units_duration(phase->upstream ? options->timeouts.feedback : options->timeouts.load).text);
    if (flow->refused)
        text_append(text, size, " (this host could not send: %s)", error_words(flow->refusal).text);
    else if (flow->bounce)
        text_append(text, size, " (%s)", flow->bounce);
    else if (!phase->count && !flow->transfer.received_octets)
        text_append(text, size,
                    ", though the setup was answered; the path may drop %slarge packets, which probes with "
                    "-s can show",
                    phase->agreed.traffic_class ? "this marking (try without --dscp and --ecn), or " : "");
}

/* A server whose packets do not fit the route either gives up or goes unheard, so either may be the MTU's
 * fault. */
static void suspect_mtu(struct phase *phase)
{
    const bool fast = phase->agreed_rate > JUMBO_NEAR_AGREED ||
                      (phase->count && phase->subintervals[phase->count - 1].rate > JUMBO_NEAR_MEASURED);
    const uint32_t mtu = phase->sum.mtu;
    const bool jumbo = fast && phase->modifiers & SETUP_JUMBO && mtu < RATE_JUMBO_SIZE;
    if (!phase->upstream && mtu && (jumbo || mtu < RATE_PACKET_SIZE))
        text_append(phase->error.text, sizeof phase->error.text,
                    "; the route's MTU is %u, and the server may be sending larger packets%s", mtu,
                    jumbo ? " (udpst does above 1 Gbit/s, unless it runs with -j)" : "");
}

static size_t worst_flow(const struct phase *phase)
{
    size_t worst = 0;
    for (size_t i = 1; i < phase->flow_count; i++)
        if (phase->flows[i].progress.transfer.outcome > phase->flows[worst].progress.transfer.outcome)
            worst = i;
    return worst;
}

/* Empty if there is only one. */
static const char *server_of(const struct phase *phase, size_t flow)
{
    const char *name = "";
    for (size_t i = 0; i < phase->share_count && phase->share_count > 1; i++)
        name = phase->shares[i].first_flow <= flow ? phase->shares[i].site->name : name;
    return name;
}

void ending_explain(struct phase *phase, const struct capacity_options *options)
{
    static const char *const words[] = {[OUTCOME_OPEN] = "",
                                        [OUTCOME_COMPLETE] = "",
                                        [OUTCOME_INTERRUPTED] = "it was interrupted",
                                        [OUTCOME_PEER_STOPPED] = "the server stopped it early",
                                        [OUTCOME_PEER_SILENT] = "",
                                        [OUTCOME_PEER_GONE] = "the server's test port has closed",
                                        [OUTCOME_OVERDUE] = "the server did not finish it in time"};
    const size_t index = worst_flow(phase);
    const struct flow_progress *worst = &phase->flows[index].progress;
    const enum transfer_outcome outcome = worst->transfer.outcome;
    const struct phase *other = phase->opposite;
    const char *way = !other ? "" : phase->upstream ? "upstream " : "downstream ";
    /* Even a direction that ran to its end then had the line to itself for a part of the time. */
    if (other && outcome <= OUTCOME_INTERRUPTED &&
        other->flows[worst_flow(other)].progress.transfer.outcome > outcome) {
        phase->valid = false;
        error_format(&phase->error, "the %stest does not count, as the other direction broke off", way);
        return;
    }
    phase->valid = outcome == OUTCOME_COMPLETE && phase->measured;
    if (outcome == OUTCOME_COMPLETE) {
        if (!phase->valid)
            error_format(&phase->error, "the server gave no sub-interval that can be used");
        return;
    }
    const char *culprit = outcome > OUTCOME_INTERRUPTED ? server_of(phase, index) : "";
    error_format(&phase->error, "the %stest was broken off: %s%s%s", way, culprit, *culprit ? ": " : "",
                 words[outcome]);
    if (outcome == OUTCOME_PEER_SILENT)
        explain_silence(phase, worst, options);
    if (*culprit && !phase->count)
        text_append(phase->error.text, sizeof phase->error.text,
                    "; two of the hosts may be one server, which takes them for two tests in release 1.0");
    if (outcome != OUTCOME_INTERRUPTED)
        suspect_mtu(phase);
    if (outcome >= OUTCOME_PEER_SILENT && phase->missing_size)
        text_append(phase->error.text, sizeof phase->error.text,
                    "; no packet of %u octets is known to have arrived, so the path's MTU may be smaller",
                    phase->missing_size);
}
