#include "stamp-sender/probe/target.h"

#include "base/memory.h"

#include <errno.h>

/* At shorter intervals than this, a system call for each probe may be more than a host can do. */
#define TOGETHER_BELOW (50 * NANOS_US)

void target_shared_init(struct target_shared *shared)
{
    shared->endpoints = endpoint_shared_create(shared->loop, shared->timestamping);
}

void target_shared_free(struct target_shared *shared)
{
    endpoint_shared_destroy(shared->endpoints);
}

void target_report_trouble(struct target *target, const uint32_t *sequence, struct words trouble)
{
    const bool is_new = strcmp(trouble.text, target->trouble.text) != 0;
    target->trouble = trouble;
    if (target->shared->trouble)
        target->shared->trouble(target, sequence, is_new);
}

static bool is_moving(const struct target *target)
{
    return target->next_address.family != AF_UNSPEC;
}

/* It waits while replies may come to the port before, so that no round trip is too long for it. */
static void renew_if_silent(struct target *target, int64_t now)
{
    struct error error;
    if (target->endpoint.former.udp && now > target->former_until)
        endpoint_close_former(&target->endpoint);
    if (target->endpoint.former.udp || !renewal_is_due(&target->renewal, now))
        return;
    renewal_note_attempt(&target->renewal);
    target->former_until = now + target->options->timeout;
    /* If there is no new socket to be had, the sends fail too, and tell why. */
    const bool has_new_port =
        !target->options->source_port && endpoint_change_port(&target->endpoint, &error);
    if (target->shared->silent)
        target->shared->silent(target, has_new_port);
}

/* A send may have failed because an interface was made anew. Then the target moves to the new one. */
static void send_probes(struct target *target, size_t count, int64_t now)
{
    struct address renewed;
    renew_if_silent(target, now);
    renewal_note_probe(&target->renewal, now);
    if (!endpoint_send(&target->endpoint, count) && endpoint_is_stale(&target->endpoint, &renewed))
        target->next_address = renewed;
}

static void finish(struct target *target)
{
    window_flush(target->session.window, true);
    endpoint_close(&target->endpoint);
    loop_set_timer(target->shared->loop, &target->timer, NANOS_NEVER);
    target->finished = true;
    if (target->shared->finished)
        target->shared->finished(target);
}

static void complete_move(struct target *target)
{
    struct error error;
    if (endpoint_open(&target->endpoint, &target->next_address, &error))
        session_change_reflector(&target->session);
    else
        target_report_trouble(target, NULL, text_words("%s", error.text));
    target->next_address = (struct address){0};
    schedule_start(&target->schedule, MAX(target->schedule.due, clock_monotonic()));
}

static bool has_more_to_send(const struct target *target)
{
    return target->left > 0 && target->schedule.due < target->ends_at &&
           !session_is_stopped(&target->session);
}

/* When an Access Report that has had no answer is due again, even if no probe is. */
static int64_t access_deadline(const struct target *target)
{
    const int64_t deadline = target->session.access->deadline;
    return deadline < target->ends_at && !session_is_stopped(&target->session) ? deadline : NANOS_NEVER;
}

/* Sets the timer for whatever comes next, or finishes if nothing does. */
static void plan_next(struct target *target)
{
    struct window *window = target->session.window;
    target->schedule.due += target->session.postponement;
    target->session.postponement = 0;
    if (is_moving(target) && window_deadline(window) == NANOS_NEVER) {
        window_flush(window, false);
        complete_move(target);
    }
    int64_t next = window_deadline(window);
    if (!is_moving(target) && window_room(window))
        next = MIN(next, MIN(access_deadline(target),
                             has_more_to_send(target) ? target->schedule.due : NANOS_NEVER));
    if (next == NANOS_NEVER)
        finish(target);
    else
        loop_set_timer(target->shared->loop, &target->timer, next);
}

/*
 * Moves the schedule on, and returns how many probes are to be sent now. That is one at most, unless a very
 * fast schedule has fallen behind.
 */
static size_t take_due(struct target *target, int64_t now)
{
    struct session *session = &target->session;
    const bool together = target->options->interval < TOGETHER_BELOW &&
                          endpoint_has_kernel_times(&target->endpoint) &&
                          session->access->outcome != ACCESS_PENDING;
    const size_t most = MIN(together ? ENDPOINT_MOST_TOGETHER : 1, window_room(session->window));
    size_t count = 0;
    while (count < most && has_more_to_send(target) &&
           (count ? target->schedule.slot : target->schedule.due) <= now) {
        const uint64_t missed = schedule_advance(&target->schedule, MIN(now, target->ends_at));
        SESSION_COUNT(session, missed, missed);
        if (missed && now >= target->ends_at)
            break;
        target->left--;
        count++;
    }
    return count;
}

static void expired(void *context, int64_t now)
{
    struct target *target = context;
    struct session *session = &target->session;
    if (window_deadline(session->window) <= now) {
        /* A reply that is waiting in the socket has come in time. */
        endpoint_drain(&target->endpoint);
        window_expire(session->window, now);
    }
    if (!is_moving(target) && window_room(session->window)) {
        size_t count = take_due(target, now);
        if (!count && access_deadline(target) <= now)
            count = access_report_is_due(session->access, now);
        if (count)
            send_probes(target, count, now);
    }
    plan_next(target);
}

static void pass_on(void *context, const struct probe_event *event)
{
    struct target *target = context;
    if (event->kind == PROBE_ANSWERED || event->kind == PROBE_LATE)
        target->renewal = (struct renewal){0};
    if (target->shared->event)
        target->shared->event(target, event);
}

static void take_trouble(void *context, const uint32_t *sequence, struct words trouble)
{
    target_report_trouble(context, sequence, trouble);
}

static void served(void *context)
{
    plan_next(context);
}

struct target *target_create(struct target_shared *shared, const struct target_options *options,
                             struct hmac *key, void *owner)
{
    struct target *target = memory_new(1, sizeof *target);
    target->shared = shared;
    target->options = options;
    target->owner = owner;
    target->timer = (struct loop_timer){expired, target};
    target->schedule = (struct schedule){
        .interval = options->interval, .poisson = options->poisson, .random = {random_secret()}};
    target->left = options->count ? options->count : INT64_MAX;
    session_init(&target->session, &(struct session_setup){.options = options,
                                                           .key = key,
                                                           .seed = random_secret(),
                                                           .history = shared->history,
                                                           .intervals = shared->intervals,
                                                           .observer = {pass_on, target}});
    target->endpoint =
        (struct endpoint){.shared = shared->endpoints,
                          .session = &target->session,
                          .observer = {.trouble = take_trouble, .served = served, .context = target}};
    return target;
}

void target_destroy(struct target *target)
{
    if (!target)
        return;
    endpoint_close(&target->endpoint);
    loop_set_timer(target->shared->loop, &target->timer, NANOS_NEVER);
    session_free(&target->session);
    free(target);
}

bool target_start(struct target *target, const struct host_addresses *addresses, int64_t first,
                  struct error *error)
{
    for (size_t i = 0; !endpoint_open(&target->endpoint, &addresses->addresses[i], error); i++)
        if (errno != EAFNOSUPPORT || i + 1 == addresses->count)
            return false;
    schedule_start(&target->schedule, first);
    target->ends_at = target->options->duration ? first + target->options->duration : NANOS_NEVER;
    plan_next(target);
    return true;
}

void target_move(struct target *target, const struct address *address)
{
    target->next_address = *address;
    plan_next(target);
}

void target_wind_down(struct target *target, int64_t end)
{
    target->ends_at = MIN(target->ends_at, end);
    if (!target->finished)
        plan_next(target);
}

void target_interrupt(struct target *target)
{
    if (target->finished)
        return;
    if (target_is_open(target)) {
        const int64_t now = clock_monotonic();
        endpoint_drain(&target->endpoint);
        window_expire(target->session.window, now);
    }
    finish(target);
}

struct summary target_summary(struct target *target, enum period period)
{
    endpoint_count_drops(&target->endpoint);
    return statistics_summary(&target->session.statistics[period]);
}

struct summary target_summary_so_far(struct target *target)
{
    struct summary summary = target_summary(target, PERIOD_RUN);
    summary.counts.pending += window_unsettled(target->session.window);
    summary.sent += window_unsettled(target->session.window);
    return summary;
}
