#include "stamp-sender/command/monitor.h"

#include "base/log.h"
#include "stamp-sender/command/outlet.h"
#include "stamp-sender/report/probe/table.h"

#define REDRAW_INTERVAL (500 * NANOS_MS)

/* The table on a terminal. */
struct screen {
    struct run *run;
    struct table table;
    struct loop_timer timer;
    struct error ticker; /* the latest news, for the foot of the table */
};

static void redraw(void *context, int64_t now)
{
    struct screen *screen = context;
    /* A terminal that has been stopped is to go on with the present, not with all that it has missed. */
    if (!spool_is_behind(outlet_feed()))
        table_redraw(outlet_stream(), &screen->table, run_fleet(screen->run), screen->ticker.text);
    outlet_commit();
    loop_set_timer(run_loop(screen->run), &screen->timer, now + REDRAW_INTERVAL);
}

static void probe_on_screen(struct screen *screen, struct run *run)
{
    screen->run = run;
    screen->timer = (struct loop_timer){redraw, screen};
    table_open(outlet_stream());
    redraw(screen, clock_monotonic());
    loop_run(run_loop(run));
    table_close(outlet_stream());
    outlet_commit();
}

enum exit_status monitor_command_run(struct run_task *task)
{
    const struct sender_options *options = task->flags;
    const bool is_live = options->format == FORMAT_TEXT && !options->quiet &&
                         !task->plan->options.report_interval && table_is_possible();
    struct screen screen = {0};
    const struct run_setup setup = {.task = task, .ticker = is_live ? &screen.ticker : NULL};
    struct error error;
    struct run *run = run_create(&setup, &error);
    if (!run) {
        log_error("%s", error.text);
        return EXIT_LOCAL_ERROR;
    }
    if (is_live)
        probe_on_screen(&screen, run);
    else
        loop_run(run_loop(run));
    run_finish(run);
    if (options->format == FORMAT_TEXT)
        table_print(outlet_stream(), run_fleet(run));
    else
        run_report_summaries(run);
    const enum exit_status status = run_judge(run);
    run_destroy(run);
    return status;
}
