#include "stamp-sender/report/probe/figures.h"

json_t *figures_spread(const struct spread *spread)
{
    return json_pack("{so so so so so so so}", "min", output_json_nanos(spread->min), "mean",
                     output_json_nanos(spread->mean), "p50", output_json_nanos(spread->p50), "p90",
                     output_json_nanos(spread->p90), "p99", output_json_nanos(spread->p99), "max",
                     output_json_nanos(spread->max), "stddev", output_json_nanos(spread->stddev));
}

void figures_add_loss(json_t *record, const struct summary *summary)
{
    const double ratio = summary_loss_ratio(summary);
    const bool unknown = summary->counts.away;
    json_object_set_new(record, "lost",
                        json_pack("{so so so so}", "total",
                                  output_json_count(unknown ? -1 : (int64_t)summary->counts.lost), "forward",
                                  output_json_count(unknown ? -1 : summary->lost[FORWARD]), "reverse",
                                  output_json_count(unknown ? -1 : summary->lost[REVERSE]), "unknown",
                                  output_json_count(unknown ? -1 : (int64_t)summary->lost_unknown)));
    json_object_set_new(record, "loss_ratio", ratio < 0 ? json_null() : json_real(ratio));
}
