#include "stamp-sender/command/run.h"

#include "base/log.h"
#include "base/memory.h"
#include "base/output.h"
#include "loop/http.h"
#include "stamp-sender/command/pacing.h"
#include "stamp-sender/command/resolver.h"
#include "stamp-sender/probe/verdict.h"
#include "stamp-sender/report/probe/metrics.h"
#include "stamp-sender/report/probe/report.h"

#include <errno.h>
#include <sys/resource.h>

#define DEFAULT_REPORT_INTERVAL (10 * NANOS_S)

/* A target that could not be resolved or started is tried again after this time at the latest. */
#define RETRY_INTERVAL (10 * NANOS_S)

/* Output is written at most this often. A line seems to show at once, yet a fast run saves system calls. */
#define FLUSH_INTERVAL (20 * NANOS_MS)

/* The kernel turns receive timestamps on in the background, so the first probe waits this long for that. */
#define LEAD_TIME (5 * NANOS_MS)

/* The first probes wait this much longer for each target, so that opening all the sockets makes none late. */
#define OPENING_TIME (50 * NANOS_US)

/* The run's hold on one target. The plan and the fleet have that target at the same index. */
struct slot {
    struct run *run;
    struct member *member;
    bool from_file;
    int64_t report_phase; /* its report intervals are counted from this time */
    struct loop_timer report_timer, resolve_timer;
};

struct run {
    struct run_setup setup;
    const struct sender_options *options;
    const struct report *report;
    int64_t report_interval;
    bool ticks;
    struct target_shared shared;
    struct fleet fleet;
    struct slot *slots;
    size_t unfinished;
    struct resolver *resolver;
    struct http *http;
    struct loop_timer flush_timer;
    int64_t flushed_at;
};

void run_flush(struct run *run, int64_t now)
{
    struct error error;
    run->flushed_at = now;
    if (!output_flush(&error))
        loop_stop(run->shared.loop);
}

static void flush_is_due(void *context, int64_t now)
{
    run_flush(context, now);
}

static void flush_soon(struct run *run)
{
    if (!run->flush_timer.position)
        loop_set_timer(run->shared.loop, &run->flush_timer, run->flushed_at + FLUSH_INTERVAL);
}

static void announce(const struct run *run, const struct target *target, const char *news)
{
    if (run->setup.ticker)
        error_format(run->setup.ticker, "%s: %s", target->options->name, news);
    else
        log_event("%s: %s", target->options->name, news);
}

static void take_event(struct target *target, const struct probe_event *event)
{
    const struct slot *slot = target->owner;
    if (event->kind == PROBE_SETTLED)
        trend_add(&slot->member->trend, event->sample);
    if (slot->run->setup.every_probe) {
        slot->run->report->event(target, event);
        flush_soon(slot->run);
    }
}

static void take_trouble(struct target *target, const uint32_t *sequence, bool is_new)
{
    const struct slot *slot = target->owner;
    struct error news;
    if (!is_new && !slot->run->setup.every_probe)
        return;
    error_format(&news, "%s%s", sequence ? text_words("seq=%u: ", *sequence).text : "", target->trouble.text);
    announce(slot->run, target, news.text);
}

static void take_finish(struct target *target)
{
    struct slot *slot = target->owner;
    struct run *run = slot->run;
    loop_set_timer(run->shared.loop, &slot->report_timer, NANOS_NEVER);
    loop_set_timer(run->shared.loop, &slot->resolve_timer, NANOS_NEVER);
    if (--run->unfinished == 0)
        loop_stop(run->shared.loop);
}

static void report_interval(void *context, int64_t now)
{
    struct slot *slot = context;
    struct run *run = slot->run;
    struct target *target = slot->member->target;
    const struct summary summary = target_summary(target, PERIOD_INTERVAL);
    run->report->summary(target, &summary, PERIOD_INTERVAL);
    statistics_restart(&target->session.statistics[PERIOD_INTERVAL], clock_realtime());
    flush_soon(run);
    loop_set_timer(run->shared.loop, &slot->report_timer,
                   now + run->report_interval - (now - slot->report_phase) % run->report_interval);
}

/* The targets' first probes are spread over the interval, so that they do not all send at the same time. */
static int64_t first_probe_at(const struct slot *slot, int64_t now)
{
    const struct run *run = slot->run;
    const int64_t interval = slot->member->target->options->interval;
    return now + LEAD_TIME + interval / (int64_t)run->fleet.count * (slot - run->slots);
}

static void resolve(void *context, int64_t now)
{
    struct slot *slot = context;
    const struct target_options *options = slot->member->target->options;
    resolver_ask(slot->run->resolver, &options->host, target_options_family(options), slot);
}

static bool has_address(const struct host_addresses *found, const struct address *address)
{
    for (size_t i = 0; i < found->count; i++)
        if (address_equal(&found->addresses[i], address))
            return true;
    return false;
}

/* Starts a target that was waiting for its address, or moves one whose name no longer has its address. */
static void resolved(void *context, const struct host_addresses *found, const struct error *failure)
{
    struct slot *slot = context;
    const struct run *run = slot->run;
    struct target *target = slot->member->target;
    const int64_t now = clock_monotonic();
    int64_t pause = run->options->resolve_interval;
    struct error error = *failure;
    if (target->finished)
        return;
    if (!found ||
        (!target_is_open(target) && !target_start(target, found, first_probe_at(slot, now), &error))) {
        target_report_trouble(target, NULL, text_words("%s", error.text));
        pause = MIN(pause, RETRY_INTERVAL);
        /* A run that has an end does not wait for a name. */
        if (!target_is_open(target) && (target->options->count || target->options->duration))
            target_interrupt(target);
    } else if (!has_address(found, target_address(target))) {
        announce(run, target, text_words("now at %s", address_text(&found->addresses[0]).text).text);
        target_move(target, &found->addresses[0]);
    }
    pacing_adapt(run->shared.loop, target, run->ticks);
    if (!target->finished)
        loop_set_timer(run->shared.loop, &slot->resolve_timer, now + pause);
}

/* Whether a target from the file lacks an interface, an address or an IP version that may yet appear. */
static bool may_wait(const struct slot *slot, int cause)
{
    return slot->from_file && (cause == ENODEV || cause == EADDRNOTAVAIL || cause == EAFNOSUPPORT);
}

/*
 * A target that is given as an address starts at once. So does a lone name, and the run fails if that cannot
 * be resolved. Independent names start when the resolver has found them.
 */
static bool start_target(struct slot *slot, int64_t now, struct error *error)
{
    const struct run *run = slot->run;
    struct target *target = slot->member->target;
    const struct target_options *options = target->options;
    const bool is_name = options->host.literal.family == AF_UNSPEC;
    bool deferred = is_name && run->setup.independent;
    struct host_addresses found;
    if (!deferred && !host_resolve(&options->host, target_options_family(options), &found, error))
        return false;
    if (!deferred &&
        !target_start(target, &found, first_probe_at(slot, is_name ? clock_monotonic() : now), error)) {
        deferred = may_wait(slot, errno);
        if (!deferred)
            return run->setup.independent && error_prefix(error, "%s: ", options->name);
    }
    if (deferred)
        resolve(slot, now);
    else if (is_name && run->http)
        loop_set_timer(run->shared.loop, &slot->resolve_timer, now + run->options->resolve_interval);
    slot->report_phase = first_probe_at(slot, now);
    if (run->setup.intervals)
        loop_set_timer(run->shared.loop, &slot->report_timer, slot->report_phase + run->report_interval);
    pacing_adapt(run->shared.loop, target, run->ticks);
    return true;
}

static void add_target(struct run *run, const struct planned_target *planned)
{
    struct slot *slot = &run->slots[run->fleet.count];
    *slot = (struct slot){.run = run,
                          .member = &run->fleet.members[run->fleet.count++],
                          .from_file = planned->line != 0,
                          .report_timer = {report_interval, slot},
                          .resolve_timer = {resolve, slot}};
    slot->member->target = target_create(&run->shared, &planned->options, planned->key, slot);
}

static void caught(void *context, int number)
{
    loop_stop(context);
}

/* Each target has a socket, and the usual soft limit allows only about a thousand. */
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
    const struct plan *plan = run->setup.plan;
    struct loop *loop = run->shared.loop;
    raise_file_limit();
    run->resolver = resolver_create(loop, resolved, error);
    if (!run->resolver)
        return false;
    if (run->options->metrics.family != AF_UNSPEC) {
        run->http = http_create(loop, &run->options->metrics, metrics_page(&run->fleet), error);
        if (!run->http)
            return false;
    }
    for (size_t i = 0; i < plan->count; i++)
        add_target(run, &plan->targets[i]);
    const int64_t begin = clock_monotonic() + (int64_t)plan->count * OPENING_TIME;
    for (size_t i = 0; i < plan->count; i++)
        if (!start_target(&run->slots[i], begin, error))
            return false;
    return loop_on_signal(loop, false, caught, loop, error);
}

struct run *run_create(const struct run_setup *setup, struct error *error)
{
    static const struct report *const reports[] = {
        [FORMAT_TEXT] = &text_report, [FORMAT_JSON] = &json_report, [FORMAT_CSV] = &csv_report};
    const struct plan *plan = setup->plan;
    const struct sender_options *options = &plan->options;
    struct run *run = memory_new(1, sizeof *run);
    *run = (struct run){.setup = *setup,
                        .options = options,
                        .report = reports[options->format],
                        .report_interval =
                            options->report_interval ? options->report_interval : DEFAULT_REPORT_INTERVAL,
                        .ticks = pacing_suits_ticks(plan),
                        .fleet.members = memory_new(plan->count, sizeof *run->fleet.members),
                        .slots = memory_new(plan->count, sizeof *run->slots),
                        .unfinished = plan->count,
                        .flush_timer = {flush_is_due, run}};
    run->shared = (struct target_shared){.loop = loop_create(error),
                                         .timestamping = setup->timestamping,
                                         .intervals = setup->intervals,
                                         .history = setup->history,
                                         .event = take_event,
                                         .trouble = take_trouble,
                                         .finished = take_finish};
    target_shared_init(&run->shared);
    if (run->shared.loop && start(run, error))
        return run;
    run_destroy(run);
    return NULL;
}

void run_destroy(struct run *run)
{
    http_destroy(run->http);
    resolver_destroy(run->resolver);
    for (size_t i = 0; i < run->fleet.count; i++)
        target_destroy(run->fleet.members[i].target);
    loop_destroy(run->shared.loop);
    target_shared_free(&run->shared);
    free(run->fleet.members);
    free(run->slots);
    free(run);
}

struct loop *run_loop(const struct run *run)
{
    return run->shared.loop;
}

const struct fleet *run_fleet(const struct run *run)
{
    return &run->fleet;
}

void run_report_beginning(struct run *run)
{
    run->report->begin(run->setup.every_probe ? run->fleet.members[0].target : NULL);
    flush_soon(run);
}

void run_finish(struct run *run)
{
    for (size_t i = 0; i < run->fleet.count; i++)
        target_interrupt(run->fleet.members[i].target);
}

void run_report_summaries(const struct run *run)
{
    for (size_t i = 0; i < run->fleet.count; i++) {
        struct target *target = run->fleet.members[i].target;
        const struct summary summary = target_summary(target, PERIOD_RUN);
        run->report->summary(target, &summary, PERIOD_RUN);
    }
}

enum exit_status run_judge(const struct run *run)
{
    enum exit_status status = EXIT_OK;
    struct error reason;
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
            target_address(target)->family == AF_UNSPEC && *target->trouble.text && !run->slots[i].from_file;
        status = MAX(status, is_unknown_host ? EXIT_LOCAL_ERROR : EXIT_NOT_MEASURED);
    }
    return status;
}
