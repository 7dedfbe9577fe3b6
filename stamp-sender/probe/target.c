#include "stamp-sender/probe/target.h"

#include "base/memory.h"
#include "net/link_table.h"

#include <errno.h>

/* At shorter intervals than this, a system call for each probe may be more than a host can do. */
#define TOGETHER_BELOW (50 * NANOS_US)

/* While the members wait for their next hop, they are looked at this often. */
#define MEMBERS_POLL (5 * NANOS_MS)

/* A wait for the trace that is shorter than this needs no explaining. */
#define TRACE_NEWS_AFTER NANOS_S

void target_shared_init(struct target_shared *shared)
{
    shared->endpoints = endpoint_shared_create(shared->loop, shared->timestamping);
    shared->errands = errands_create(shared->loop, ERRANDS_LOW);
}

void target_shared_free(struct target_shared *shared)
{
    endpoint_shared_destroy(shared->endpoints);
    errands_destroy(shared->errands);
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

static bool may_send(const struct target *target)
{
    return !target->keeper || target->keeper->current;
}

/* The endpoint that a lane's replies come to. */
static struct endpoint *inlet_of(const struct target *target, size_t lane)
{
    return target->members ? members_inlet(target->members) : &target->lanes[lane].endpoint;
}

uint16_t target_port(const struct target *target, size_t lane)
{
    return inlet_of(target, lane)->port;
}

/*
 * It waits while replies may come to the port before, so that no round trip is too long for it. A path keeps
 * its port, by which it is known.
 */
static void renew_if_silent(struct target *target, int64_t now)
{
    struct endpoint *endpoint = &target->lanes->endpoint;
    struct error error;
    if (endpoint->former.udp && now > target->former_until)
        endpoint_close_former(endpoint);
    if (endpoint->former.udp || !renewal_is_due(&target->renewal, now))
        return;
    renewal_note_attempt(&target->renewal);
    target->former_until = now + target->options->timeout;
    if (target->keeper)
        keeper_renew(target->keeper);
    /* If there is no new socket to be had, the sends fail too, and tell why. */
    const bool has_new_port = !target->keeper && !target->options->source_port &&
                              !target_options_tells_lanes(target->options) && !target->ledger.expects_none &&
                              endpoint_change_port(endpoint, &error);
    if (target->shared->silent)
        target->shared->silent(target, has_new_port);
}

static struct lane *next_lane(const struct target *target)
{
    return &target->lanes[target->order[target->turn]];
}

/* Each round has its own order, so that nothing periodic can hit the same lanes every time. */
static void shuffle(struct target *target)
{
    for (size_t i = target->lane_count; i > 1; i--) {
        const size_t other = (size_t)(random_next(&target->schedule.random) % i);
        const uint8_t lane = target->order[other];
        target->order[other] = target->order[i - 1];
        target->order[i - 1] = lane;
    }
    target->turn = 0;
}

/* A send may have failed because an interface was made anew. Then the target moves to the new one. */
static void send_probes(struct target *target, size_t count, int64_t now)
{
    struct endpoint *endpoint = &next_lane(target)->endpoint;
    struct address renewed;
    renew_if_silent(target, now);
    renewal_note_probe(&target->renewal, now);
    if (target_options_train_length(target->options))
        next_lane(target)->free_at = now + target_options_train_length(target->options);
    if (!endpoint_send(endpoint, count) && endpoint_is_stale(endpoint, &renewed))
        target->next_address = renewed;
}

/* Hands on what all lanes have decided, and returns when the oldest probe under way is lost. */
static int64_t keep_in_step(struct target *target)
{
    int64_t deadline = NANOS_NEVER;
    for (size_t i = 0; i < target->lane_count; i++) {
        const int64_t own = window_deadline(target->lanes[i].session.window);
        deadline = MIN(deadline, own);
    }
    for (size_t i = 0; target->lane_count > 1 && i < target->lane_count; i++)
        window_hold(target->lanes[i].session.window, deadline);
    return deadline;
}

static void flush(struct target *target, bool abandon)
{
    for (size_t i = 0; i < target->lane_count; i++)
        window_flush(target->lanes[i].session.window, abandon);
}

static void close_all(struct target *target)
{
    for (size_t i = 0; i < target->lane_count; i++)
        endpoint_close(&target->lanes[i].endpoint);
    members_close(target->members);
    keeper_stop(target->keeper);
    if (target->tracer)
        tracer_stop(target->tracer);
    loop_set_timer(target->shared->loop, &target->timer, NANOS_NEVER);
    target->is_open = false;
}

static void finish(struct target *target)
{
    keep_in_step(target);
    flush(target, true);
    close_all(target);
    target->finished = true;
    if (target->shared->finished)
        target->shared->finished(target);
}

/* Replies to an address that is not this host's go unseen here, and so cannot be missed. */
static bool goes_elsewhere(const struct address *address)
{
    struct error ignored;
    struct link_table *links = address->family ? link_table_read(&ignored) : NULL;
    bool is_foreign = address->family && !address_is_loopback(address);
    for (size_t i = 0; links && i < links->ip_count; i++)
        is_foreign = is_foreign && !address_same_ip(&links->ips[i].address, address);
    link_table_free(links);
    return is_foreign;
}

/* On failure errno tells the cause as well. */
static bool open_lanes(struct target *target, const struct address *remote, struct error *error)
{
    if (target->members && !members_open(target->members, remote, error))
        return false;
    for (size_t i = 0; i < target->lane_count; i++)
        if (!endpoint_open(&target->lanes[i].endpoint, remote, error))
            return false;
    target->ledger.expects_none |= goes_elsewhere(&target->options->tlvs.return_path.address);
    if (target->tracer)
        tracer_start(target->tracer);
    return true;
}

static void complete_move(struct target *target)
{
    const struct address former = *target_address(target);
    struct error error;
    if (target->keeper)
        keeper_move(target->keeper);
    if (target->keeper || open_lanes(target, &target->next_address, &error)) {
        for (size_t i = 0; i < target->lane_count; i++)
            session_change_reflector(&target->lanes[i].session);
    } else {
        target_report_trouble(target, NULL, text_words("%s", error.text));
        /* Some lanes may have moved already. */
        if (target_options_tells_lanes(target->options))
            open_lanes(target, &former, &error);
    }
    target->next_address = (struct address){0};
    schedule_start(&target->schedule, MAX(target->schedule.due, clock_monotonic()));
}

static bool has_more_to_send(const struct target *target)
{
    return target->left > 0 && !target->held_since && target->schedule.due < target->ends_at &&
           !ledger_is_stopped(&target->ledger);
}

/* When an Access Report that has had no answer is due again, even if no probe is. */
static int64_t access_deadline(const struct target *target)
{
    const int64_t deadline = target->ledger.access->deadline;
    return deadline < target->ends_at && !ledger_is_stopped(&target->ledger) ? deadline : NANOS_NEVER;
}

/* Once the probes have ended: when to look at the trace again, or NANOS_NEVER if it is not waited for. */
static int64_t await_trace(struct target *target)
{
    if (!target->tracer || !tracer_is_busy(target->tracer) || !may_send(target) ||
        !target->ledger.statistics[PERIOD_RUN].previous.fate)
        return NANOS_NEVER;
    const int64_t now = clock_monotonic();
    if (!target->traces_until) {
        tracer_hurry(target->tracer);
        target->traces_until = now + TARGET_TRACE_OVERTIME;
        target->tells_at = now + TRACE_NEWS_AFTER;
    }
    if (now >= target->tells_at && target->shared->tracing)
        target->shared->tracing(target);
    if (now >= target->tells_at)
        target->tells_at = NANOS_NEVER;
    return now < target->traces_until ? MIN(target->tells_at, target->traces_until) : NANOS_NEVER;
}

/* Sets the timer for whatever comes next, or finishes if nothing does. */
static void plan_next(struct target *target)
{
    if (target->held_since && target->ends_at > clock_monotonic()) {
        loop_set_timer(target->shared->loop, &target->timer, target->ends_at);
        return;
    }
    target->schedule.due += target->ledger.postponement;
    target->ledger.postponement = 0;
    if (next_lane(target)->free_at > target->schedule.due)
        schedule_start(&target->schedule, next_lane(target)->free_at);
    int64_t next = keep_in_step(target);
    if (next == NANOS_NEVER)
        keeper_note_decided(target->keeper);
    if (is_moving(target) && next == NANOS_NEVER) {
        flush(target, false);
        complete_move(target);
    }
    if (!is_moving(target) && window_room(next_lane(target)->session.window))
        next = MIN(next, MIN(access_deadline(target),
                             has_more_to_send(target) ? target->schedule.due : NANOS_NEVER));
    if (next == NANOS_NEVER) {
        flush(target, false);
        next = await_trace(target);
    }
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
    struct lane *lane = next_lane(target);
    const bool together = target->options->interval < TOGETHER_BELOW && target->lane_count == 1 &&
                          endpoint_has_kernel_times(&lane->endpoint) &&
                          target->ledger.access->outcome != ACCESS_PENDING;
    const size_t most = MIN(together ? ENDPOINT_MOST_TOGETHER : 1, window_room(lane->session.window));
    size_t count = 0;
    target->schedule.interval = target_options_gap(target->options) + target->ledger.backoff.extra;
    while (count < most && has_more_to_send(target) &&
           (count ? target->schedule.slot : target->schedule.due) <= now) {
        const uint64_t missed = schedule_advance(&target->schedule, MIN(now, target->ends_at));
        SESSION_COUNT(&lane->session, missed, missed);
        if (missed && now >= target->ends_at)
            break;
        target->left--;
        count++;
    }
    return count;
}

/* A reply that is waiting in a socket has come in time. */
static void expire_probes(struct target *target, int64_t now, bool drain_all)
{
    for (size_t i = 0; i < target->lane_count; i++) {
        struct window *window = target->lanes[i].session.window;
        if (!drain_all && window_deadline(window) > now)
            continue;
        endpoint_drain(inlet_of(target, i));
        window_expire(window, now);
    }
}

static void send_what_is_due(struct target *target, int64_t now)
{
    if (target->members && !members_are_ready(target->members, now)) {
        schedule_start(&target->schedule, now + MEMBERS_POLL);
        target->ends_at += target->ends_at == NANOS_NEVER ? 0 : MEMBERS_POLL;
        return;
    }
    const size_t count = take_due(target, now);
    if (count) {
        if (may_send(target))
            send_probes(target, count, now);
        else
            SESSION_COUNT(&next_lane(target)->session, skipped, count);
        if (++target->turn == target->lane_count)
            shuffle(target);
    } else if (access_deadline(target) <= now && access_report_is_due(target->ledger.access, now)) {
        send_probes(target, 1, now);
    }
}

static void expired(void *context, int64_t now)
{
    struct target *target = context;
    expire_probes(target, now, false);
    if (!is_moving(target) && window_room(next_lane(target)->session.window))
        send_what_is_due(target, now);
    plan_next(target);
}

static void pass_on(void *context, const struct probe_event *event)
{
    struct target *target = context;
    if (event->kind == PROBE_ANSWERED || event->kind == PROBE_LATE) {
        target->renewal = (struct renewal){0};
        keeper_note_reply(target->keeper);
    }
    if (target->tracer)
        tracer_take_event(target->tracer, event);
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

/* Without sessions the schedule goes on, so that a run ends when it would have, and says what it skipped. */
static void sessions_changed(void *context)
{
    struct target *target = context;
    if (target->held_since)
        schedule_start(&target->schedule, target->schedule.due + clock_monotonic() - target->held_since);
    target->held_since = 0;
    if (!target->keeper->connections && !target->shared->persists) {
        finish(target);
        return;
    }
    /* The next sessions get their own time to be heard, but a silence that goes on is not news again. */
    target->renewal = (struct renewal){.renewals = target->renewal.renewals};
    if (target->tracer)
        (may_send(target) ? tracer_start : tracer_stop)(target->tracer);
    if (target->shared->managed)
        target->shared->managed(target);
    plan_next(target);
}

/* New sessions are got as in a move, so that the other lanes lose no probe that is under way. */
static void take_disowning(void *context, const struct endpoint *endpoint)
{
    struct target *target = context;
    if (keeper_has_lost(target->keeper, endpoint->session, clock_monotonic()))
        target->next_address = *target_address(target);
}

static struct endpoint *assign_reply(void *context, struct endpoint *endpoint, const struct datagram *reply)
{
    const struct target *target = context;
    return tracer_take_reply(target->tracer, endpoint->session->setup.lane, reply) ? NULL : endpoint;
}

static bool claim_bounce(void *context, struct endpoint *endpoint, const struct udp_notice *notice)
{
    const struct target *target = context;
    return tracer_take_bounce(target->tracer, endpoint->session->setup.lane, notice);
}

static void create_lanes(struct target *target, struct hmac *key)
{
    const struct target_shared *shared = target->shared;
    const size_t count = target_options_lanes(target->options);
    const bool has_members = target->options->tlvs.members.count;
    target->lane_count = count;
    target->lanes = memory_new(count, sizeof *target->lanes);
    target->order = memory_new(count, sizeof *target->order);
    for (size_t i = 0; i < count; i++) {
        struct lane *lane = &target->lanes[i];
        session_init(&lane->session, &(struct session_setup){.ledger = &target->ledger,
                                                             .lane = i,
                                                             .key = key,
                                                             .seed = random_next(&target->schedule.random),
                                                             .history = shared->history / count,
                                                             .observer = {pass_on, target}});
        lane->endpoint = (struct endpoint){.shared = shared->endpoints,
                                           .session = &lane->session,
                                           .observer = &target->observer,
                                           .sends_frames = has_members};
        target->order[i] = (uint8_t)i;
    }
    shuffle(target);
    if (has_members)
        target->members = members_create(target->lanes, count, shared->loop);
}

struct target *target_create(struct target_shared *shared, const struct target_options *options,
                             struct target_keys keys, void *owner)
{
    struct target *target = memory_new(1, sizeof *target);
    target->shared = shared;
    target->options = options;
    target->owner = owner;
    target->timer = (struct loop_timer){expired, target};
    target->observer =
        (struct endpoint_observer){.trouble = take_trouble, .served = served, .context = target};
    target->schedule = (struct schedule){.poisson = options->poisson, .random = {random_secret()}};
    ledger_init(&target->ledger, options, shared->intervals);
    create_lanes(target, keys.hmac);
    target->left = options->count ? options->count * (int64_t)target->lane_count : INT64_MAX;
    if (options->trace) {
        target->tracer = memory_new(1, sizeof *target->tracer);
        *target->tracer = (struct tracer){.lanes = target->lanes,
                                          .count = target->lane_count,
                                          .loop = shared->loop,
                                          .done = served,
                                          .context = target};
        target->observer.assign = assign_reply;
        target->observer.claim = claim_bounce;
    }
    if (options->twamp.modes) {
        target->observer.disowned = take_disowning;
        target->keeper = memory_new(1, sizeof *target->keeper);
        *target->keeper = (struct keeper){.dial = {.loop = shared->loop,
                                                   .errands = shared->errands,
                                                   .options = options,
                                                   .pass_phrase = keys.pass_phrase},
                                          .lanes = target->lanes,
                                          .count = target->lane_count,
                                          .changed = sessions_changed,
                                          .context = target};
    }
    return target;
}

void target_destroy(struct target *target)
{
    if (!target)
        return;
    close_all(target);
    members_destroy(target->members);
    if (target->tracer)
        tracer_free(target->tracer);
    for (size_t i = 0; i < target->lane_count; i++)
        session_free(&target->lanes[i].session);
    ledger_free(&target->ledger);
    free(target->keeper);
    free(target->tracer);
    free(target->order);
    free(target->lanes);
    free(target);
}

/* Leaves it as it was before the attempt, and errno too. */
static void undo_opening(struct target *target)
{
    const int cause = errno;
    close_all(target);
    for (size_t i = 0; i < target->lane_count; i++)
        inlet_of(target, i)->remote = target->lanes[i].endpoint.remote = (struct address){0};
    errno = cause;
}

static bool open_first(struct target *target, const struct host_addresses *addresses, struct error *error)
{
    if (target->keeper)
        return keeper_start(target->keeper, addresses, error);
    for (size_t i = 0; !open_lanes(target, &addresses->addresses[i], error); i++) {
        undo_opening(target);
        if (errno != EAFNOSUPPORT || i + 1 == addresses->count)
            return false;
    }
    return true;
}

bool target_start(struct target *target, const struct host_addresses *addresses, int64_t first,
                  struct error *error)
{
    const int64_t began = clock_monotonic();
    if (!open_first(target, addresses, error))
        return false;
    /* Many sockets take a while to open, which is to make no probe late. */
    if (target_options_tells_lanes(target->options))
        first += clock_monotonic() - began;
    target->is_open = true;
    target->held_since = target->keeper ? clock_monotonic() : 0;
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
    if (target_is_open(target))
        expire_probes(target, clock_monotonic(), true);
    finish(target);
}

void target_set_load(struct target *target, int64_t now, int64_t until)
{
    target->ledger.loaded_until = until;
    for (size_t i = 0; i < target->lane_count; i++)
        session_mark_loaded(&target->lanes[i].session, now);
}

static uint64_t count_windows(const struct target *target, uint32_t (*count)(const struct window *window))
{
    uint64_t sum = 0;
    for (size_t i = 0; i < target->lane_count; i++)
        sum += count(target->lanes[i].session.window);
    return sum;
}

void target_keep_intervals(struct target *target, bool intervals)
{
    ledger_keep_intervals(&target->ledger, intervals, !count_windows(target, window_next_sequence));
}

void target_count_drops(struct target *target)
{
    for (size_t i = 0; i < target->lane_count; i++)
        endpoint_count_drops(inlet_of(target, i));
}

struct summary target_summary(struct target *target, enum period period)
{
    target_count_drops(target);
    return statistics_summary(&target->ledger.statistics[period]);
}

struct summary target_summary_so_far(struct target *target)
{
    struct summary summary = target_summary(target, PERIOD_RUN);
    const uint64_t unsettled = count_windows(target, window_unsettled);
    summary.counts.pending += unsettled;
    summary.sent += unsettled;
    return summary;
}
