#include "stamp-sender/command/monitor.h"

#include "base/log.h"
#include "stamp-sender/command/run.h"
#include "stamp-sender/report/probe/table.h"

#define REDRAW_INTERVAL (500 * NANOS_MS)

/* The table on a terminal. */
struct screen {
    struct run *run;
    struct loop_timer timer;
    struct error ticker; /* the latest news, for the foot of the table */
};

static void redraw(void *context, int64_t now)
{
    struct screen *screen = context;
    table_redraw(run_fleet(screen->run), screen->ticker.text);
    run_flush(screen->run, now);
    loop_set_timer(run_loop(screen->run), &screen->timer, now + REDRAW_INTERVAL);
}

static void probe_on_screen(struct screen *screen, struct run *run)
{
    screen->run = run;
    screen->timer = (struct loop_timer){redraw, screen};
    table_open();
    redraw(screen, clock_monotonic());
    loop_run(run_loop(run));
    table_close();
}

enum exit_status monitor_command_run(const struct plan *plan, const struct timestamping *timestamping)
{
    const struct sender_options *options = &plan->options;
    const bool is_live =
        options->format == FORMAT_TEXT && !options->quiet && !options->report_interval && table_is_possible();
    struct screen screen = {0};
    const struct run_setup setup = {.plan = plan,
                                    .timestamping = timestamping,
                                    .independent = true,
                                    .intervals = options->report_interval || (!is_live && !options->quiet),
                                    .ticker = is_live ? &screen.ticker : NULL};
    struct error error;
    struct run *run = run_create(&setup, &error);
    if (!run) {
        log_error("%s", error.text);
        return EXIT_LOCAL_ERROR;
    }
    if (is_live) {
        probe_on_screen(&screen, run);
    } else {
        run_report_beginning(run);
        loop_run(run_loop(run));
    }
    run_finish(run);
    if (options->format == FORMAT_TEXT)
        table_print(run_fleet(run));
    else
        run_report_summaries(run);
    const enum exit_status status = run_judge(run);
    run_destroy(run);
    return status;
}
