#include "stamp-sender/report/probe/table.h"

#include "stamp-sender/report/probe/text.h"

#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

enum { FIGURES_WIDTH = 3 * 7 + 4 * 9, LEAST_NAME = 6, LEAST_TREND = 6, WIDEST_NAME = 40 };

#define ERASE_LINE "\033[K"

struct layout {
    size_t name, trend; /* in columns */
    bool unicode;
    const char *line_end;
};

bool table_is_possible(void)
{
    const char *terminal = getenv("TERM");
    return isatty(STDOUT_FILENO) && !(terminal && strcmp(terminal, "dumb") == 0);
}

void table_open(void)
{
    fputs("\033[?1049h", stdout);
}

void table_close(void)
{
    fputs("\033[?1049l", stdout);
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
static void print_fitted(const char *text, size_t width)
{
    size_t characters = 0;
    for (const char *at = text; *at; at += text_utf8_length(at))
        characters++;
    if (characters > width) {
        putchar('<');
        for (; characters >= width; characters--)
            text += text_utf8_length(text);
        characters++;
    }
    printf("%s%*s", text, (int)(width - characters), "");
}

/* Oldest first, scaled from the lowest to the highest shown. */
static void print_sparkline(const struct trend *trend, const struct layout *layout)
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
                  stdout);
        else
            putchar(rtt == TREND_LOST ? 'x' : '?');
    }
}

static struct words loss_text(const struct summary *summary, enum direction way)
{
    const uint64_t decided = summary->counts.received + summary->counts.lost;
    return text_percent(summary->lost[way] < 0 || !decided ? -1
                                                           : (double)summary->lost[way] / (double)decided);
}

static void print_row(const struct member *member, const struct layout *layout)
{
    const struct summary summary = target_summary(member->target, PERIOD_RUN);
    const int64_t last = trend_recent(&member->trend, 0);
    print_fitted(text_name(member->target).text, layout->name);
    if (target_address(member->target)->family == AF_UNSPEC) {
        printf("  %s%s", *member->target->trouble.text ? "cannot be probed yet" : "being resolved",
               layout->line_end);
        return;
    }
    printf(" %6s %6s %6s %8s %8s %8s %8s ", text_percent(summary_loss_ratio(&summary)).text,
           loss_text(&summary, FORWARD).text, loss_text(&summary, REVERSE).text,
           last == TREND_LOST ? "lost" : text_delay(last).text, text_delay(summary.rtt.p50).text,
           text_delay(summary.rtt.p99).text, text_delay(summary.ipdv_rtt.mean).text);
    print_sparkline(&member->trend, layout);
    fputs(layout->line_end, stdout);
}

static void print_rows(const struct fleet *fleet, size_t rows, size_t columns, const char *line_end)
{
    const size_t room = MAX(columns, FIGURES_WIDTH + LEAST_NAME + LEAST_TREND + 2) - FIGURES_WIDTH - 2;
    struct layout layout = {
        .name = LEAST_NAME, .trend = 0, .unicode = locale_is_utf8(), .line_end = line_end};
    for (size_t i = 0; i < rows; i++)
        layout.name = MAX(layout.name, strlen(text_name(fleet->members[i].target).text));
    if (columns)
        layout.name = MIN(layout.name, MIN(room - LEAST_TREND, WIDEST_NAME));
    layout.trend = columns ? MIN(room - layout.name, TREND_RECENT) : LEAST_TREND;
    printf("%-*s %6s %6s %6s %8s %8s %8s %8s %s%s", (int)layout.name, "TARGET", "LOSS", "FWD", "REV", "LAST",
           "MEDIAN", "P99", "JITTER", "TREND", line_end);
    for (size_t i = 0; i < rows; i++)
        print_row(&fleet->members[i], &layout);
}

void table_redraw(const struct fleet *fleet, const char *news)
{
    struct winsize size = {0};
    char clean[256];
    if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) < 0 || size.ws_row < 5 || !size.ws_col)
        size = (struct winsize){.ws_row = 24, .ws_col = 80};
    const size_t rows = MIN(fleet->count, size.ws_row - 3U);
    fputs("\033[H", stdout);
    print_rows(fleet, rows, size.ws_col, ERASE_LINE "\n");
    if (rows < fleet->count)
        printf("... and %zu more", fleet->count - rows);
    text_clean(clean, MIN(sizeof clean, size.ws_col), news);
    printf(ERASE_LINE "\n%s\033[J", clean);
}

void table_print(const struct fleet *fleet)
{
    putchar('\n');
    print_rows(fleet, fleet->count, 0, "\n");
    for (size_t i = 0; i < fleet->count; i++) {
        struct target *target = fleet->members[i].target;
        const struct summary summary = target_summary(target, PERIOD_RUN);
        text_print_notes(target, &summary, text_name(target).text);
    }
}
