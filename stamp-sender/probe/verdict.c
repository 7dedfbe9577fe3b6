#include "stamp-sender/probe/verdict.h"

#include "base/units.h"
#include "stamp-sender/probe/silence.h"

bool verdict_passes(const struct target *target, const struct summary *summary, struct error *reason)
{
    const struct target_options *options = target->options;
    const struct counts *counts = &summary->counts;
    /* Without replies, all that can go wrong is that the probes do not leave, or that a router returns them.
     */
    if (!counts->received && (!counts->away || counts->icmp_errors)) {
        silence_explain(target, summary, reason);
        return false;
    }
    if (target_is_down(target) && counts->skipped && (options->count || options->duration))
        return error_set(reason, "broken off: %s", keeper_explain(target->keeper, true).text);
    if (ledger_is_stopped(&target->ledger))
        return error_set(reason, "stopped, because the reflector zeroes the SSID");
    if (options->max_loss >= 0 && counts->away)
        return error_set(reason, "the loss is unknown, so its limit is not shown to hold");
    if (options->max_loss >= 0 && counts->skipped)
        return error_set(
            reason,
            "the loss is unknown for the time without a TWAMP session, so its limit is not shown to hold");
    const double lost = (double)counts_lost_unloaded(counts);
    const double decided = (double)(summary_decided(summary) - counts->loaded);
    if (options->max_loss >= 0 && lost * (double)UNITS_WHOLE > (double)options->max_loss * decided)
        return error_set(reason, "loss of %.4g%% exceeds the limit of %s", 100 * lost / decided,
                         units_percent(options->max_loss).text);
    if (options->max_rtt >= 0 && summary->rtt.mean == NANOS_UNKNOWN)
        return error_set(reason, "the round trip is unknown, so its limit is not shown to hold");
    if (options->max_rtt >= 0 && summary->rtt.mean > options->max_rtt)
        return error_set(reason, "mean round trip of %s exceeds the limit of %s",
                         units_delay(summary->rtt.mean).text, units_duration(options->max_rtt).text);
    return true;
}
