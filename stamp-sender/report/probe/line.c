#include "stamp-sender/report/probe/line.h"

#include "base/units.h"

#include <inttypes.h>
#include <stdlib.h>

struct words text_name(const struct target *target)
{
    struct words name;
    text_clean(name.text, sizeof name.text, target->options->name);
    return name;
}

struct words text_lane(const struct target *target, size_t lane)
{
    struct words name = units_number(target_port(target, lane));
    if (target->members)
        text_clean(name.text, sizeof name.text, target->options->tlvs.members.names[lane]);
    return name;
}

struct words text_delay(int64_t nanos)
{
    if (nanos == NANOS_UNKNOWN)
        return text_words("-");
    return llabs(nanos) < 100000 * NANOS_S ? units_delay(nanos)
                                           : text_words("%.0f d", (double)nanos / (double)NANOS_DAY);
}

struct words text_percent(double ratio)
{
    if (ratio < 0)
        return text_words("-");
    /* Neither a little loss nor nearly total loss is rounded into none or all. */
    if (ratio > 0.9995 && ratio < 1)
        return text_words(">99.9%%");
    return ratio > 0 && ratio < 0.00001 ? text_words("<.001%%")
                                        : text_words(ratio < 0.01 ? "%.1g%%" : "%.3g%%", 100 * ratio);
}

struct words text_capacity(double rate, bool lower_bound)
{
    return text_words("%s%.2f Mbit/s", lower_bound ? "at least " : "", rate / 1e6);
}

static void append_losses(struct error *line, const struct summary *summary)
{
    const struct counts *counts = &summary->counts;
    if (counts->away) {
        APPEND(line, " lost=-");
        return;
    }
    APPEND(line, " lost=%" PRIu64, counts->lost);
    if (counts->lost && !summary_has_no_direction(summary))
        APPEND(line, " fwd=%" PRId64 " rev=%" PRId64, summary->lost[FORWARD], summary->lost[REVERSE]);
    if (summary->lost_unknown)
        APPEND(line, " unknown=%" PRIu64, summary->lost_unknown);
}

static void append_suspects(struct error *line, const struct target *target, const struct summary *summary)
{
    const struct comparison comparison = comparison_make(summary->statistics);
    APPEND(line, " suspect=%zu/%zu", comparison_count_suspects(&comparison), target->lane_count);
    for (size_t lane = 0; target->members && lane < target->lane_count; lane++)
        if (comparison_suspects(&comparison, lane))
            APPEND(line, " (%s)", text_lane(target, lane).text);
}

static void append_delays(struct error *line, const struct target *target, const struct summary *summary)
{
    const struct counts *counts = &summary->counts;
    APPEND(line, " p50=%s p99=%s jitter=%s", text_delay(summary->rtt.p50).text,
           text_delay(summary->rtt.p99).text, text_delay(summary->ipdv_rtt.mean).text);
    if (counts->loaded)
        APPEND(line, " loaded=%" PRIu64 " loaded_lost=%" PRIu64 " loaded_mean=%s", counts->loaded,
               counts->loaded_lost, text_delay(summary->loaded_rtt.mean).text);
    if (counts->trains)
        APPEND(line, " train_replies=%" PRIu64 " train_lost=%" PRIu64, counts->train_expected,
               counts_train_lost(counts));
    if (target->lane_count > 1)
        append_suspects(line, target, summary);
    if (target_is_waiting(target))
        APPEND(line, " (cannot be probed yet)");
    if (counts->skipped)
        APPEND(line, " skipped=%" PRIu64 " (no TWAMP session)", counts->skipped);
}

struct error line_of_interval(const struct target *target, const struct summary *summary)
{
    struct error line;
    error_format(&line, "%s sent=%" PRIu64, text_name(target).text, summary->sent);
    append_losses(&line, summary);
    append_delays(&line, target, summary);
    return line;
}

struct error line_of_totals(const struct target *target, const struct summary *summary, const char *occasion)
{
    struct error line;
    error_format(&line, "%s %s: sent=%" PRIu64 " received=%" PRIu64 " loss=%s", text_name(target).text,
                 occasion, summary->sent, summary->counts.received,
                 text_percent(summary_loss_ratio(summary)).text);
    append_losses(&line, summary);
    if (summary->counts.pending)
        APPEND(&line, " pending=%" PRIu64, summary->counts.pending);
    APPEND(&line, " min=%s max=%s", text_delay(summary->rtt.min).text, text_delay(summary->rtt.max).text);
    append_delays(&line, target, summary);
    return line;
}

struct error line_of_capacity(const struct target *target, const struct capacity_brief *brief)
{
    const bool is_valid = brief->outcome == CAPACITY_VALID;
    struct error line;
    struct error failure;
    text_clean(failure.text, sizeof failure.text, brief->failure.text);
    error_format(&line, "%s capacity %s=%s octets=%" PRIu64 "%s", text_name(target).text,
                 capacity_way_names[brief->way],
                 is_valid ? text_capacity(brief->rate, brief->lower_bound).text : "unknown", brief->octets,
                 brief->masked ? " (masked)" : "");
    if (*failure.text)
        APPEND(&line, ": %s", failure.text);
    return line;
}
