#include "stamp-sender/command/run.h"

#include "base/log.h"
#include "base/memory.h"
#include "base/output.h"
#include "loop/http.h"
#include "stamp-sender/command/resolver.h"
#include "stamp-sender/probe/verdict.h"
#include "stamp-sender/report/probe/metrics.h"
#include "stamp-sender/report/probe/report.h"
#include "stamp-sender/report/probe/table.h"

#include <errno.h>
#include <sys/resource.h>

enum { LONE_HISTORY = 1024 };

#define DEFAULT_REPORT_INTERVAL (10 * NANOS_S)
#define RETRY_INTERVAL (10 * NANOS_S)
#define FLUSH_INTERVAL (20 * NANOS_MS)
#define REDRAW_INTERVAL (500 * NANOS_MS)

/* The kernel turns receive timestamps on in the background, so the first probe waits for that. */
#define LEAD_TIME (5 * NANOS_MS)

/* Below this interval, sleeping is too coarse to keep the schedule. */
#define SPIN_BELOW (100 * NANOS_US)

/* How often a spinning sender, and a monitor of many targets, read their replies. */
#define READ_INTERVAL (250 * NANOS_US)
#define TICK (4 * NANOS_MS)

struct run {
    const struct plan *plan;
    const struct report *report;
    bool monitor; /* several targets, or a file: no line for each reply */
    bool live;    /* the table is on the screen */
    bool ticks;
    int64_t report_interval;
    struct target_shared shared;
    struct fleet fleet;
    size_t unfinished;
    struct resolver *resolver;
    struct http *http;
    struct loop_timer flush_timer, redraw_timer;
    int64_t flushed_at;
    struct error news; /* for the foot of the table */
};

static void flush(void *context, int64_t now)
{
    struct run *run = context;
    struct error error;
    run->flushed_at = now;
    if (!output_flush(&error))
        loop_stop(run->shared.loop);
}

/* A line shows at once, but a fast run does not pay for a system call with each. */
static void wrote(struct run *run)
{
    if (!run->flush_timer.position)
        loop_set_timer(run->shared.loop, &run->flush_timer, run->flushed_at + FLUSH_INTERVAL);
}

static void announce(struct run *run, const struct target *target, const char *news)
{
    if (run->live)
        error_format(&run->news, "%s: %s", target->options->name, news);
    else
        log_event("%s: %s", target->options->name, news);
}

static void take_event(struct target *target, const struct probe_event *event)
{
    struct member *member = target->owner;
    struct run *run = member->run;
    if (event->kind == PROBE_SETTLED)
        trend_add(&member->trend, event->sample);
    if (!run->monitor && !run->plan->options.quiet) {
        run->report->event(target, event);
        wrote(run);
    }
}

static void take_trouble(struct target *target, const uint32_t *sequence, bool is_new)
{
    struct run *run = ((struct member *)target->owner)->run;
    struct error news;
    if (!is_new && (run->monitor || run->plan->options.quiet))
        return;
    error_format(&news, "%s%s", sequence ? text_words("seq=%u: ", *sequence).text : "", target->trouble.text);
    announce(run, target, news.text);
}

static void take_finish(struct target *target)
{
    struct member *member = target->owner;
    struct run *run = member->run;
    loop_set_timer(run->shared.loop, &member->report_timer, NANOS_NEVER);
    loop_set_timer(run->shared.loop, &member->resolve_timer, NANOS_NEVER);
    if (--run->unfinished == 0)
        loop_stop(run->shared.loop);
}

static void report_interval(void *context, int64_t now)
{
    struct member *member = context;
    struct run *run = member->run;
    const struct summary summary = target_summary(member->target, PERIOD_INTERVAL);
    run->report->summary(member->target, &summary, PERIOD_INTERVAL);
    statistics_restart(&member->target->session.statistics[PERIOD_INTERVAL], clock_realtime());
    wrote(run);
    loop_set_timer(run->shared.loop, &member->report_timer,
                   now + run->report_interval - (now - member->report_phase) % run->report_interval);
}

static void redraw(void *context, int64_t now)
{
    struct run *run = context;
    table_redraw(&run->fleet, run->news.text);
    flush(run, now);
    loop_set_timer(run->shared.loop, &run->redraw_timer, now + REDRAW_INTERVAL);
}

/* Spreads the targets' probes over the interval. */
static int64_t first_probe_at(const struct member *member, int64_t now)
{
    const struct run *run = member->run;
    const int64_t interval = member->target->options->interval;
    return now + LEAD_TIME + interval / (int64_t)run->fleet.count * (member - run->fleet.members);
}

/* Waiting costs nothing once the kernel stamps the packets, and then a busy loop can read them in batches. */
static void set_pace(const struct member *member)
{
    const struct run *run = member->run;
    const bool can_wait = target_has_kernel_times(member->target);
    if (member->target->options->interval < SPIN_BELOW)
        loop_set_spin(run->shared.loop, SPIN_BELOW, can_wait ? READ_INTERVAL : 0);
    if (run->ticks && can_wait)
        loop_set_tick(run->shared.loop, TICK);
}

/* Whether the targets have a few probes due in every tick, and none minds being that late. */
static bool suits_ticks(const struct plan *plan)
{
    double probes_a_tick = 0;
    for (size_t i = 0; i < plan->count; i++) {
        if (plan->targets[i].options.interval < 10 * TICK)
            return false;
        probes_a_tick += (double)TICK / (double)plan->targets[i].options.interval;
    }
    return probes_a_tick >= 7.99;
}

static void resolve(void *context, int64_t now)
{
    struct member *member = context;
    const struct target_options *options = member->target->options;
    resolver_ask(member->run->resolver, &options->host, target_options_family(options), member);
}

static bool has_address(const struct host_addresses *found, const struct address *address)
{
    for (size_t i = 0; i < found->count; i++)
        if (address_equal(&found->addresses[i], address))
            return true;
    return false;
}

static void resolved(void *context, const struct host_addresses *found, const struct error *failure)
{
    struct member *member = context;
    struct target *target = member->target;
    const int64_t now = clock_monotonic();
    int64_t pause = member->run->plan->options.resolve_interval;
    struct error error = *failure;
    if (target->finished)
        return;
    if (!found || (!target->udp && !target_start(target, found, first_probe_at(member, now), &error))) {
        target_report_trouble(target, NULL, text_words("%.111s", error.text));
        pause = MIN(pause, RETRY_INTERVAL);
        if (!target->udp && (target->options->count || target->options->duration))
            target_interrupt(target); /* a run with an end does not wait for a name */
    } else if (!has_address(found, &target->address)) {
        announce(member->run, target, text_words("now at %s", address_text(&found->addresses[0]).text).text);
        target_move(target, &found->addresses[0]);
    }
    set_pace(member);
    if (!target->finished)
        loop_set_timer(member->run->shared.loop, &member->resolve_timer, now + pause);
}

/* Whether a target from the file lacks an interface, address or IP version that may yet appear. */
static bool may_wait(const struct member *member, int cause)
{
    const struct run *run = member->run;
    return run->plan->targets[member - run->fleet.members].line &&
           (cause == ENODEV || cause == EADDRNOTAVAIL || cause == EAFNOSUPPORT);
}

/* An address is used at once. So is a lone name, whose failure ends the run; others are looked up meanwhile.
 */
static bool start_member(struct member *member, int64_t now, struct error *error)
{
    struct run *run = member->run;
    const struct target_options *options = member->target->options;
    const bool is_name = options->host.literal.family == AF_UNSPEC;
    bool deferred = is_name && run->monitor;
    struct host_addresses found;
    if (!deferred && !host_resolve(&options->host, target_options_family(options), &found, error))
        return false;
    if (!deferred && !target_start(member->target, &found,
                                   first_probe_at(member, is_name ? clock_monotonic() : now), error)) {
        deferred = may_wait(member, errno);
        if (!deferred)
            return run->monitor && error_prefix(error, "%s: ", options->name);
    }
    if (deferred)
        resolve(member, now);
    else if (is_name && run->http)
        loop_set_timer(run->shared.loop, &member->resolve_timer, now + run->plan->options.resolve_interval);
    member->report_phase = first_probe_at(member, now);
    if (run->shared.intervals)
        loop_set_timer(run->shared.loop, &member->report_timer, member->report_phase + run->report_interval);
    set_pace(member);
    return true;
}

static void caught(void *context, int number)
{
    loop_stop(context);
}

/* Each target has a socket. */
static void raise_file_limit(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

static bool start(struct run *run, struct error *error)
{
    const struct sender_options *options = &run->plan->options;
    struct loop *loop = run->shared.loop;
    raise_file_limit();
    run->resolver = resolver_create(loop, resolved, error);
    if (!run->resolver)
        return false;
    if (options->metrics.family != AF_UNSPEC) {
        run->http = http_create(loop, &options->metrics, metrics_page(&run->fleet), error);
        if (!run->http)
            return false;
    }
    for (; run->fleet.count < run->plan->count; run->fleet.count++) {
        const struct planned_target *planned = &run->plan->targets[run->fleet.count];
        struct member *member = &run->fleet.members[run->fleet.count];
        *member =
            (struct member){target_create(&run->shared, &planned->options, planned->key, member), .run = run,
                            .report_timer = {report_interval, member}, .resolve_timer = {resolve, member}};
    }
    /* Opening all the sockets must not make the first probes late. */
    const int64_t begin = clock_monotonic() + (int64_t)run->fleet.count * 50 * NANOS_US;
    for (size_t i = 0; i < run->fleet.count; i++)
        if (!start_member(&run->fleet.members[i], begin, error))
            return false;
    return loop_on_signal(loop, false, caught, loop, error);
}

static enum exit_status conclude(struct run *run)
{
    enum exit_status status = EXIT_OK;
    struct error reason;
    for (size_t i = 0; i < run->fleet.count; i++)
        target_interrupt(run->fleet.members[i].target);
    if (run->monitor && run->plan->options.format == FORMAT_TEXT)
        table_print(&run->fleet);
    for (size_t i = 0; i < run->fleet.count && !(run->monitor && run->plan->options.format == FORMAT_TEXT);
         i++) {
        struct target *target = run->fleet.members[i].target;
        const struct summary summary = target_summary(target, PERIOD_RUN);
        run->report->summary(target, &summary, PERIOD_RUN);
    }
    if (!output_flush(&reason)) {
        log_error("%s", reason.text);
        return EXIT_LOCAL_ERROR;
    }
    for (size_t i = 0; i < run->fleet.count; i++) {
        struct target *target = run->fleet.members[i].target;
        const struct summary summary = target_summary(target, PERIOD_RUN);
        if (verdict_passes(target, &summary, &reason))
            continue;
        log_error("%s: %s", target->options->name, reason.text);
        const bool is_unknown_host =
            target->address.family == AF_UNSPEC && *target->trouble.text && !run->plan->targets[i].line;
        status = MAX(status, is_unknown_host ? EXIT_LOCAL_ERROR : EXIT_NOT_MEASURED);
    }
    return status;
}

static void probe(struct run *run)
{
    if (run->live) {
        table_open();
        redraw(run, clock_monotonic());
    } else {
        run->report->begin(run->monitor || run->plan->options.quiet ? NULL : run->fleet.members[0].target);
        wrote(run);
    }
    loop_run(run->shared.loop);
    if (run->live)
        table_close();
}

enum exit_status run_probes(const struct plan *plan, const struct timestamping *timestamping)
{
    static const struct report *const reports[] = {
        [FORMAT_TEXT] = &text_report, [FORMAT_JSON] = &json_report, [FORMAT_CSV] = &csv_report};
    const struct sender_options *options = &plan->options;
    struct error error;
    struct run run = {plan,
                      reports[options->format],
                      .monitor = plan->count > 1 || *options->config,
                      .unfinished = plan->count,
                      .report_interval =
                          options->report_interval ? options->report_interval : DEFAULT_REPORT_INTERVAL,
                      .fleet.members = memory_new(plan->count, sizeof(struct member)),
                      .flush_timer = {flush, &run},
                      .redraw_timer = {redraw, &run}};
    run.ticks = suits_ticks(plan);
    run.live = run.monitor && options->format == FORMAT_TEXT && !options->quiet &&
               !options->report_interval && table_is_possible();
    run.shared = (struct target_shared){loop_create(&error),
                                        timestamping,
                                        .intervals = options->report_interval ||
                                                     (run.monitor && !run.live && !options->quiet),
                                        .history = run.monitor ? 0 : LONE_HISTORY,
                                        take_event,
                                        take_trouble,
                                        take_finish};
    target_shared_init(&run.shared);
    enum exit_status status = EXIT_LOCAL_ERROR;
    if (run.shared.loop && start(&run, &error)) {
        probe(&run);
        status = conclude(&run);
    } else {
        log_error("%s", error.text);
    }
    http_destroy(run.http);
    resolver_destroy(run.resolver);
    for (size_t i = 0; i < run.fleet.count; i++)
        target_destroy(run.fleet.members[i].target);
    loop_destroy(run.shared.loop);
    target_shared_free(&run.shared);
    free(run.fleet.members);
    return status;
}
