#include "stamp-sender/report/probe/table.h"

#include "stamp-sender/report/probe/line.h"
#include "stamp-sender/report/probe/text.h"

#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

enum {
    SHARE_WIDTH = 7,
    FIGURES_WIDTH = 3 * SHARE_WIDTH + 4 * 9,
    LEAST_NAME = 6,
    LEAST_TREND = 6,
    WIDEST_NAME = 40
};

#define ERASE_LINE "\033[K"

struct layout {
    size_t name, trend; /* in columns */
    bool unicode, has_unknown;
    const char *line_end;
};

bool table_is_possible(void)
{
    const char *terminal = getenv("TERM");
    return isatty(STDOUT_FILENO) && !(terminal && strcmp(terminal, "dumb") == 0);
}

void table_open(FILE *out)
{
    fputs("\033[?1049h", out);
}

void table_close(FILE *out)
{
    fputs("\033[?1049l", out);
}

static bool locale_is_utf8(void)
{
    static const char *const variables[] = {"LC_ALL", "LC_CTYPE", "LANG"};
    for (size_t i = 0; i < COUNT_OF(variables); i++) {
        const char *locale = getenv(variables[i]);
        if (locale && *locale)
            return strcasestr(locale, "UTF-8") || strcasestr(locale, "utf8");
    }
    return false;
}

/* Pads or cuts clean text to `width` characters. A cut keeps the end, where similar addresses differ. */
static void print_fitted(FILE *out, const char *text, size_t width)
{
    size_t characters = 0;
    for (const char *at = text; *at; at += text_utf8_length(at))
        characters++;
    if (characters > width) {
        fputc('<', out);
        for (; characters >= width; characters--)
            text += text_utf8_length(text);
        characters++;
    }
    fprintf(out, "%s%*s", text, (int)(width - characters), "");
}

/* Oldest first, scaled from the lowest to the highest shown. */
static void print_sparkline(FILE *out, const struct trend *trend, const struct layout *layout)
{
    static const char *const blocks[] = {"\u2581", "\u2582", "\u2583", "\u2584",
                                         "\u2585", "\u2586", "\u2587", "\u2588"};
    static const char *const plain[] = {"_", ".", ",", "-", "=", "+", "*", "#"};
    const size_t shown = (size_t)MIN(layout->trend, trend->settled);
    struct tally range = {0};
    for (size_t age = 0; age < shown; age++)
        if (trend_recent(trend, age) >= 0)
            tally_add(&range, trend_recent(trend, age));
    for (size_t age = shown; age-- > 0;) {
        const int64_t rtt = trend_recent(trend, age);
        if (rtt >= 0)
            fputs((layout->unicode ? blocks : plain)[(rtt - range.min) * 8 / (range.max - range.min + 1)],
                  out);
        else
            fputc(rtt == TREND_LOST ? 'x' : '?', out);
    }
}

/* Of the probes that were decided. A negative count is unknown. */
static struct words share_text(const struct summary *summary, int64_t count)
{
    const uint64_t decided = summary_decided(summary);
    return text_percent(count < 0 || !decided || summary->counts.away ? -1 : (double)count / (double)decided);
}

static void print_losses(FILE *out, const struct summary *summary, const struct layout *layout)
{
    fprintf(out, " %6s", text_percent(summary_loss_ratio(summary)).text);
    for (size_t way = 0; way < DIRECTIONS; way++)
        fprintf(out, " %6s",
                share_text(summary, summary_has_no_direction(summary) ? -1 : summary->lost[way]).text);
    if (layout->has_unknown)
        fprintf(out, " %6s", share_text(summary, (int64_t)summary->lost_unknown).text);
}

/* A reflector that tells no direction has dashes, which say as much without the column. */
static bool needs_unknown(const struct member *member)
{
    struct summary summary = {0};
    statistics_split(&member->target->ledger.statistics[PERIOD_RUN], &summary);
    return summary.lost[FORWARD] >= 0 && summary.lost_unknown;
}

static void print_row(FILE *out, const struct member *member, const struct layout *layout)
{
    const struct summary summary = target_summary(member->target, PERIOD_RUN);
    const int64_t last = target_is_down(member->target) ? NANOS_UNKNOWN : trend_recent(&member->trend, 0);
    print_fitted(out, text_name(member->target).text, layout->name);
    if (target_is_waiting(member->target)) {
        fprintf(out, "  %s%s", *member->target->trouble.text ? "cannot be probed yet" : "being resolved",
                layout->line_end);
        return;
    }
    print_losses(out, &summary, layout);
    fprintf(out, " %8s %8s %8s %8s ", last == TREND_LOST ? "lost" : text_delay(last).text,
            text_delay(summary.rtt.p50).text, text_delay(summary.rtt.p99).text,
            text_delay(summary.ipdv_rtt.mean).text);
    const struct comparison *lately = ledger_lately(&member->target->ledger);
    if (target_is_down(member->target))
        fputs("no session", out);
    else if (lately && comparison_count_suspects(lately))
        fprintf(out, "%zu bad", comparison_count_suspects(lately));
    else
        print_sparkline(out, &member->trend, layout);
    fputs(layout->line_end, out);
}

static void print_rows(FILE *out, struct table *table, const struct fleet *fleet, size_t rows, size_t columns,
                       const char *line_end)
{
    struct layout layout = {.name = LEAST_NAME, .unicode = locale_is_utf8(), .line_end = line_end};
    for (size_t i = 0; i < rows; i++) {
        layout.name = MAX(layout.name, strlen(text_name(fleet->members[i]->target).text));
        table->has_unknown |= needs_unknown(fleet->members[i]);
    }
    layout.has_unknown = table->has_unknown;
    /* The column of unknown loss takes its room from the trend, and leaves the names whole. */
    const size_t extra = layout.has_unknown ? SHARE_WIDTH : 0;
    const size_t room =
        MAX(columns, FIGURES_WIDTH + LEAST_NAME + LEAST_TREND + 2 + extra) - FIGURES_WIDTH - 2;
    if (columns)
        layout.name = MIN(layout.name, MIN(room - MAX(LEAST_TREND, extra), WIDEST_NAME));
    layout.trend = columns ? MIN(room - extra - layout.name, TREND_RECENT) : LEAST_TREND;
    fprintf(out, "%-*s %6s %6s %6s%s %8s %8s %8s %8s %s%s", (int)layout.name, "TARGET", "LOSS", "FWD", "REV",
            layout.has_unknown ? "    UNK" : "", "LAST", "MEDIAN", "P99", "JITTER",
            layout.trend >= strlen("TREND") ? "TREND" : "", line_end);
    for (size_t i = 0; i < rows; i++)
        print_row(out, fleet->members[i], &layout);
}

void table_redraw(FILE *out, struct table *table, const struct fleet *fleet, const char *news)
{
    struct winsize size = {0};
    char clean[256];
    if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) < 0 || size.ws_row < 5 || !size.ws_col)
        size = (struct winsize){.ws_row = 24, .ws_col = 80};
    const size_t rows = MIN(fleet->count, size.ws_row - 3U);
    fputs("\033[H", out);
    print_rows(out, table, fleet, rows, size.ws_col, ERASE_LINE "\n");
    if (rows < fleet->count)
        fprintf(out, "... and %zu more", fleet->count - rows);
    text_clean(clean, MIN(sizeof clean, size.ws_col), news);
    fprintf(out, ERASE_LINE "\n%s\033[J", clean);
}

void table_print(FILE *out, const struct fleet *fleet)
{
    fputc('\n', out);
    print_rows(out, &(struct table){0}, fleet, fleet->count, 0, "\n");
    for (size_t i = 0; i < fleet->count; i++) {
        struct target *target = fleet->members[i]->target;
        const struct summary summary = target_summary(target, PERIOD_RUN);
        text_print_notes(out, target, &summary, &fleet->members[i]->capacity, text_name(target).text);
    }
}
