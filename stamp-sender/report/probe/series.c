#include "stamp-sender/report/probe/series.h"

#include <inttypes.h>

void series_count(const struct series *series, const char *suffix, const char *labels, uint64_t value)
{
    fprintf(series->out, "stamp_sender_%s%s{%s%s} %" PRIu64 "\n", series->name, suffix, series->label, labels,
            value);
}

void series_sum(const struct series *series, const char *labels, double nanos, uint64_t count)
{
    fprintf(series->out, "stamp_sender_%s_sum{%s%s} %.9f\n", series->name, series->label, labels,
            nanos / 1e9);
    series_count(series, "_count", labels, count);
}
