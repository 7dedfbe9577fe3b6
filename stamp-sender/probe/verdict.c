#include "stamp-sender/probe/verdict.h"

#include "base/units.h"

static bool explain_silence(const struct target *target, const struct summary *summary, struct error *reason)
{
    const struct counts *counts = &summary->counts;
    if (counts->unauthenticated)
        return error_set(reason, "no reply passed authentication: the key or the mode may differ");
    if (counts->late)
        return error_set(reason, "no reply within the timeout of %s; raise it with -W",
                         units_duration(target->options->timeout).text);
    if (*target->trouble.text)
        return error_set(reason, "no reply: %s", target->trouble.text);
    if (target_address(target)->family == AF_UNSPEC)
        return error_set(reason, "no reply: the name was not resolved in time");
    if (counts->ignored)
        return error_set(reason, "no reply: what came back answers none of our probes");
    return error_set(reason, "no reply: the reflector may be down or filtered, %s",
                     target->options->auth
                         ? "or its key or mode may differ"
                         : "may not know this session, or may demand a key and authenticated mode");
}

bool verdict_passes(const struct target *target, const struct summary *summary, struct error *reason)
{
    const struct target_options *options = target->options;
    const struct counts *counts = &summary->counts;
    if (!counts->received)
        return explain_silence(target, summary, reason);
    if (session_is_stopped(&target->session))
        return error_set(reason, "stopped, because the reflector zeroes the SSID");
    if (options->max_loss >= 0 && (double)counts->lost * (double)UNITS_WHOLE >
                                      (double)options->max_loss * (double)(counts->lost + counts->received))
        return error_set(reason, "loss of %.4g%% exceeds the limit of %s", 100 * summary_loss_ratio(summary),
                         units_percent(options->max_loss).text);
    if (options->max_rtt >= 0 && summary->rtt.mean == NANOS_UNKNOWN)
        return error_set(reason, "the round trip is unknown, so its limit is not shown to hold");
    if (options->max_rtt >= 0 && summary->rtt.mean > options->max_rtt)
        return error_set(reason, "mean round trip of %s exceeds the limit of %s",
                         units_delay(summary->rtt.mean).text, units_duration(options->max_rtt).text);
    return true;
}
