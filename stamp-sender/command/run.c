#include "stamp-sender/command/run.h"

#include "base/files.h"
#include "base/log.h"
#include "base/memory.h"
#include "loop/http.h"
#include "stamp-sender/command/outlet.h"
#include "stamp-sender/command/pacing.h"
#include "stamp-sender/command/reload.h"
#include "stamp-sender/probe/verdict.h"
#include "stamp-sender/report/probe/line.h"
#include "stamp-sender/report/probe/metrics.h"

#include <signal.h>
#include <unistd.h>

/* The first probes wait this much longer for each target, so that opening all the sockets makes none late. */
#define OPENING_TIME (50 * NANOS_US)

struct run {
    struct slots slots;
    struct scheduled scheduled;
    struct reload reload;
    struct metrics_source metrics;
    struct http *http;
    struct loop_timer progress_timer;
    size_t progress_serial; /* of the next target whose figures so far are to be shown */
    int terminals;          /* how many of the two output streams were one at the start */
};

static void review(void *context)
{
    struct run *run = context;
    reload_review(&run->reload);
    scheduled_review(&run->scheduled);
    if (!run->slots.unfinished && !reload_is_running(&run->reload))
        loop_stop(run->slots.loop);
}

static void show_progress(void *context, int64_t began)
{
    struct run *run = context;
    const struct fleet *fleet = &run->slots.fleet;
    for (size_t i = fleet_seek(fleet, run->progress_serial); i < fleet->count; i++) {
        struct target *target = fleet->members[i]->target;
        const int64_t now = clock_monotonic();
        if (now - began >= PACING_SLICE) {
            run->progress_serial = fleet->members[i]->serial;
            loop_set_timer(run->slots.loop, &run->progress_timer, now + PACING_SLICE);
            return;
        }
        const struct summary summary = target_summary_so_far(target);
        log_info("%s", line_of_totals(target, &summary, "so far").text);
        run->slots.report->summary(outlet_stream(), target, &summary, SUMMARY_PROGRESS);
        outlet_commit();
    }
    run->progress_serial = 0;
}

static int count_terminals(void)
{
    return isatty(STDOUT_FILENO) + isatty(STDERR_FILENO);
}

/* Then SIGHUP means what it says, and nobody is left to see the results. */
static bool has_lost_terminal(const struct run *run)
{
    return !run->http && count_terminals() < run->terminals;
}

static void caught(void *context, int number)
{
    struct run *run = context;
    if (number == SIGHUP && !has_lost_terminal(run))
        reload_ask(&run->reload);
    else if (number != SIGQUIT)
        loop_stop(run->slots.loop);
    else if (!run->slots.is_live || !isatty(STDERR_FILENO)) /* else they are on the screen already */
        loop_set_timer(run->slots.loop, &run->progress_timer, 0);
}

static bool serve_metrics(struct run *run, const struct plan *plan, struct error *error)
{
    http_destroy(run->http);
    run->http = NULL;
    if (plan_serves_metrics(plan))
        run->http = http_create(run->slots.loop, &plan->options.metrics, metrics_page(&run->metrics), error);
    return run->http || !plan_serves_metrics(plan);
}

/* The old address is given up first, as the new one may overlap it. */
static bool adopt(void *context, const struct plan *fresh, struct error *error)
{
    struct run *run = context;
    struct error second;
    if ((address_equal(&fresh->options.metrics, &run->slots.plan->options.metrics) &&
         (run->http || !plan_serves_metrics(fresh))) ||
        serve_metrics(run, fresh, error))
        return true;
    if (!serve_metrics(run, run->slots.plan, &second))
        log_error("%s", second.text);
    return false;
}

static bool start_targets(struct slots *slots, const struct plan *plan, struct error *error)
{
    slots_follow(slots, plan);
    for (size_t i = 0; i < plan->count; i++)
        fleet_add(&slots->fleet, &slot_create(slots, plan->targets[i], i)->member);
    const int64_t begin = clock_monotonic() + (int64_t)plan->count * OPENING_TIME;
    for (size_t i = 0; i < plan->count; i++)
        if (!slot_start(slots_at(slots, i), begin, error))
            return false;
    return true;
}

static bool start(struct run *run, const struct run_setup *setup, struct error *error)
{
    const struct plan *plan = setup->task->plan;
    struct slots *slots = &run->slots;
    const bool is_like_ping = plan_is_like_ping(plan);
    const struct outlet_setup outlet = {
        .loop = slots->loop, .is_direct = is_like_ping, .ticker = setup->ticker};
    files_raise_limit(); /* each target has a socket */
    if (!outlet_open(&outlet, error) || !slots_init(slots, error) || !slots_vet(plan, NULL, error) ||
        !serve_metrics(run, plan, error) || !start_targets(slots, plan, error))
        return false;
    if (slots->report->begin)
        slots->report->begin(outlet_stream());
    outlet_commit();
    loop_on_wake(slots->loop, review, run);
    return loop_on_signal(slots->loop, SIGNALS_STOP | SIGNALS_QUIT | (is_like_ping ? 0 : SIGNALS_HANGUP),
                          caught, run, error);
}

struct run *run_create(const struct run_setup *setup, struct error *error)
{
    static const struct report *const reports[] = {
        [FORMAT_TEXT] = &text_report, [FORMAT_JSON] = &json_report, [FORMAT_CSV] = &csv_report};
    struct run_task *task = setup->task;
    struct run *run = memory_new(1, sizeof *run);
    run->slots = (struct slots){.loop = loop_create(error),
                                .timestamping = task->timestamping,
                                .report = reports[task->plan->options.format],
                                .every_probe = setup->every_probe,
                                .is_live = setup->ticker != NULL,
                                .history = setup->history};
    run->scheduled.slots = &run->slots;
    run->reload = (struct reload){.flags = task->flags,
                                  .plan = &task->plan,
                                  .slots = &run->slots,
                                  .scheduled = &run->scheduled,
                                  .has_failed = &run->metrics.reload_failed,
                                  .adopt = adopt,
                                  .context = run};
    run->metrics = (struct metrics_source){.fleet = &run->slots.fleet, .output = outlet_feed()};
    run->progress_timer = (struct loop_timer){show_progress, run};
    run->terminals = count_terminals();
    if (run->slots.loop && start(run, setup, error))
        return run;
    run_destroy(run);
    return NULL;
}

void run_destroy(struct run *run)
{
    reload_free(&run->reload);
    http_destroy(run->http);
    slots_free(&run->slots);
    outlet_close();
    loop_destroy(run->slots.loop);
    free(run);
}

struct loop *run_loop(const struct run *run)
{
    return run->slots.loop;
}

const struct fleet *run_fleet(const struct run *run)
{
    return &run->slots.fleet;
}

void run_finish(struct run *run)
{
    for (size_t i = 0; i < run->slots.fleet.count; i++)
        target_interrupt(run->slots.fleet.members[i]->target);
    scheduled_stop(&run->scheduled);
    outlet_wind_down();
}

void run_report_summaries(const struct run *run)
{
    for (size_t i = 0; i < run->slots.fleet.count; i++)
        slot_report(slots_at(&run->slots, i), SUMMARY_FINAL);
}

static enum exit_status judge(const struct slot *slot)
{
    struct target *target = slot->member.target;
    const struct summary summary = target_summary(target, PERIOD_RUN);
    struct error reason;
    if (verdict_passes(target, &summary, &reason)) {
        if (!slot->falls_short[WAY_DOWN] && !slot->falls_short[WAY_UP])
            return EXIT_OK;
        error_format(&reason, "the latest capacity test did not show min_capacity");
    }
    log_error("%s: %s", target->options->name, reason.text);
    const bool is_unknown_host =
        target_is_waiting(target) && *target->trouble.text && slot->planned->origin == FROM_COMMAND_LINE;
    return is_unknown_host ? EXIT_LOCAL_ERROR : EXIT_NOT_MEASURED;
}

enum exit_status run_judge(const struct run *run)
{
    enum exit_status status = EXIT_OK;
    struct error error;
    if (!outlet_finish(&error)) {
        log_error("%s", error.text);
        return EXIT_LOCAL_ERROR;
    }
    for (size_t i = 0; i < run->slots.fleet.count; i++) {
        const enum exit_status own = judge(slots_at(&run->slots, i));
        status = MAX(status, own);
    }
    return status;
}
