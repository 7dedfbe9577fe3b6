#include "stamp-sender/command/slot.h"

#include "base/memory.h"
#include "base/units.h"
#include "stamp-sender/command/outlet.h"
#include "stamp-sender/command/pacing.h"
#include "stamp-sender/plan/capacity_group.h"

#include <errno.h>

#define DEFAULT_REPORT_INTERVAL (10 * NANOS_S)

/* A target that could not be resolved or started is tried again after a pause that doubles between these. */
#define FIRST_RETRY NANOS_S
#define LONGEST_RETRY (10 * NANOS_S)

/* The kernel turns receive timestamps on in the background, so the first probe waits this long for that. */
#define LEAD_TIME (5 * NANOS_MS)

enum failure { FAILED_TO_RESOLVE = 1, FAILED_TO_OPEN = 2 };

static bool is_name(const struct slot *slot)
{
    return slot->planned->options.host.literal.family == AF_UNSPEC;
}

/* A ping-like run keeps the address that it began with. */
static bool follows_name(const struct slot *slot)
{
    return is_name(slot) && !plan_is_like_ping(slot->slots->plan);
}

static void take_event(struct target *target, const struct probe_event *event)
{
    struct slot *slot = target->owner;
    if (event->kind == PROBE_SETTLED)
        trend_add(&slot->member.trend, event->sample);
    if (slot->slots->every_probe) {
        slot->slots->report->event(outlet_stream(), target, event);
        outlet_commit();
    }
}

static void take_trouble(struct target *target, const uint32_t *sequence, bool is_new)
{
    const struct slot *slot = target->owner;
    struct error news;
    if (!is_new && !slot->slots->every_probe)
        return;
    error_format(&news, "%s%s", sequence ? text_words("seq=%u: ", *sequence).text : "", target->trouble.text);
    outlet_tell_event(target->options->name, news.text);
}

/* The name of a target that fails may have moved, as that of a line with a changing address does. */
static void look_up_again(struct slot *slot)
{
    if (follows_name(slot) && !slot->lookup)
        loop_set_timer(slot->slots->loop, &slot->attempt_timer, clock_monotonic());
}

static void take_silence(struct target *target, bool has_new_port)
{
    struct slot *slot = target->owner;
    if (has_new_port && target->renewal.renewals == 1)
        outlet_tell_event(target->options->name,
                          "no reply for 20 s; trying a new source port, in case a NAT has lost the old one");
    if (target->keeper && target->renewal.renewals == 1)
        outlet_tell_event(target->options->name,
                          text_words("TWAMP-Control worked, but no reply has come from UDP port %u for 20 s; "
                                     "asking for a new session",
                                     target_reflector(target)->port)
                              .text);
    look_up_again(slot);
}

static void write_heading(const struct slot *slot)
{
    if (slot->slots->every_probe && slot->slots->report->heading) {
        slot->slots->report->heading(outlet_stream(), slot->member.target);
        outlet_commit();
    }
}

static void take_sessions(struct target *target)
{
    struct slot *slot = target->owner;
    const struct keeper *keeper = target->keeper;
    struct error news;
    if (keeper->is_down) {
        error_format(&news, "%s; no probes are sent, and it is called again",
                     keeper_explain(keeper, false).text);
        if (keeper->is_news)
            outlet_tell_event(target->options->name, news.text);
        look_up_again(slot);
    } else if (slot->was_down) {
        outlet_tell_event(
            target->options->name,
            text_words("now probing, in a new TWAMP session on UDP port %u", target_reflector(target)->port)
                .text);
    }
    slot->was_down = keeper->is_down;
    if (!keeper->is_down && keeper->connections == 1)
        write_heading(slot);
}

static void take_tracing(struct target *target)
{
    outlet_tell(target->options->name,
                text_words("still tracing, for up to %s, as some routers answer seldom or never",
                           units_duration(TARGET_TRACE_OVERTIME).text)
                    .text);
}

static void cancel(struct slot *slot)
{
    loop_set_timer(slot->slots->loop, &slot->report_timer, NANOS_NEVER);
    loop_set_timer(slot->slots->loop, &slot->attempt_timer, NANOS_NEVER);
    if (slot->lookup)
        resolver_cancel(slot->lookup);
    slot->lookup = NULL;
}

static void take_finish(struct target *target)
{
    struct slot *slot = target->owner;
    cancel(slot);
    if (--slot->slots->unfinished == 0)
        loop_wake(slot->slots->loop);
}

void slot_report(const struct slot *slot, enum summary_kind kind)
{
    struct target *target = slot->member.target;
    const struct summary summary =
        target_summary(target, kind == SUMMARY_INTERVAL ? PERIOD_INTERVAL : PERIOD_RUN);
    slot->slots->report->summary(outlet_stream(), target, &summary, kind);
    outlet_commit();
}

static void schedule_report(struct slot *slot, int64_t now)
{
    const struct slots *slots = slot->slots;
    const int64_t asked = slots->plan->options.report_interval;
    const int64_t interval = asked ? asked : DEFAULT_REPORT_INTERVAL;
    const int64_t passed = MAX(now - slot->report_phase, 0) / interval;
    loop_set_timer(slots->loop, &slot->report_timer,
                   slots->targets.intervals ? slot->report_phase + (passed + 1) * interval : NANOS_NEVER);
}

static void report_interval(void *context, int64_t now)
{
    struct slot *slot = context;
    slot_report(slot, SUMMARY_INTERVAL);
    statistics_restart(&slot->member.target->ledger.statistics[PERIOD_INTERVAL], clock_realtime());
    schedule_report(slot, now);
}

/* When a target with a duration is to end, even if it had to wait. */
static int64_t end_of(const struct slot *slot)
{
    const int64_t duration = slot->planned->options.duration;
    return duration ? slot->report_phase + duration : NANOS_NEVER;
}

static void schedule_attempt(struct slot *slot)
{
    const int64_t usual = slot->slots->plan->options.resolve_interval;
    const int64_t pause = slot->retry_pause ? MIN(slot->retry_pause, usual) : usual;
    const int64_t end = target_is_waiting(slot->member.target) ? end_of(slot) : NANOS_NEVER;
    if (slot->retry_pause || follows_name(slot))
        loop_set_timer(slot->slots->loop, &slot->attempt_timer, MIN(clock_monotonic() + pause, end));
}

static void fail(struct slot *slot, enum failure failure, const struct error *error)
{
    struct target *target = slot->member.target;
    const bool is_waiting = target_is_waiting(target);
    const bool gives_up = is_waiting && (!slot->planned->waits || clock_monotonic() >= end_of(slot));
    struct error news;
    error_format(&news, "%s%s", error->text,
                 gives_up     ? ""
                 : is_waiting ? "; waiting for that"
                              : "; keeping its address");
    if (!(slot->told & failure))
        (is_waiting ? outlet_tell : outlet_tell_event)(target->options->name, news.text);
    slot->told |= failure;
    if (is_waiting)
        target->trouble = text_words("%s", error->text);
    slot->retry_pause = MIN(MAX(2 * slot->retry_pause, FIRST_RETRY), LONGEST_RETRY);
    if (gives_up)
        target_interrupt(target);
    else
        schedule_attempt(slot);
}

static void succeed(struct slot *slot)
{
    slot->told = 0;
    slot->retry_pause = 0;
    pacing_adapt(slot->slots->loop, slot->member.target, slot->slots->ticks);
    if (!slot->member.target->finished)
        schedule_attempt(slot);
}

/* On failure errno tells the cause as well. */
static bool open_target(struct slot *slot, const struct host_addresses *found, int64_t begin,
                        struct error *error)
{
    struct slots *slots = slot->slots;
    struct target *target = slot->member.target;
    timestamping_catch_up(slots->timestamping);
    if (!target_options_find_interfaces(target->options, error) ||
        !target_start(target, found, begin + LEAD_TIME + slot->offset, error))
        return false;
    target->trouble = (struct words){""};
    if (!target->keeper)
        write_heading(slot);
    if (slot->told) {
        outlet_tell(target->options->name,
                    text_words("now probing %s", address_text(target_address(target)).text).text);
        target_wind_down(target, end_of(slot));
    }
    succeed(slot);
    if (slot->planned->capacity)
        loop_wake(slots->loop);
    return true;
}

/* A name's first address may have been one without a route, as long as the host had none at all. */
static bool should_move(const struct target *target, const struct host_addresses *found)
{
    const bool cannot_send = target->ledger.statistics[PERIOD_RUN].previous.fate == SAMPLE_UNSENT;
    for (size_t i = 0; i < (cannot_send && target->renewal.renewals ? 1 : found->count); i++)
        if (address_equal(&found->addresses[i], target_address(target)))
            return false;
    return true;
}

/* Starts a target that was waiting for its address, or moves one whose name no longer has its address. */
static void resolved(void *context, const struct host_addresses *found, const struct error *failure)
{
    struct slot *slot = context;
    struct target *target = slot->member.target;
    struct error error;
    slot->lookup = NULL;
    if (!found) {
        fail(slot, is_name(slot) ? FAILED_TO_RESOLVE : FAILED_TO_OPEN, failure);
    } else if (target_is_waiting(target)) {
        if (!open_target(slot, found, clock_monotonic(), &error))
            fail(slot, FAILED_TO_OPEN, &error);
    } else {
        if (target->keeper)
            keeper_learn(target->keeper, found);
        if (should_move(target, found)) {
            outlet_tell_event(target->options->name,
                              text_words("now at %s", address_text(&found->addresses[0]).text).text);
            target_move(target, &found->addresses[0]);
        }
        succeed(slot);
    }
}

/* An address needs no lookup, and so does not queue behind the names. */
static void attempt(void *context, int64_t now)
{
    struct slot *slot = context;
    const struct target_options *options = &slot->planned->options;
    const int family = target_options_family(options);
    struct host_addresses found;
    struct error error;
    if (is_name(slot))
        slot->lookup = resolver_ask(slot->slots->resolver, &options->host, family, slot);
    else
        resolved(slot, host_resolve(&options->host, family, &found, &error) ? &found : NULL, &error);
}

/* Whether the errno value tells of an interface, an address or an IP version that may yet appear. */
static bool may_come(const struct planned_target *planned, int cause)
{
    const bool from_file = planned->origin != FROM_COMMAND_LINE;
    return cause == EAFNOSUPPORT
               ? from_file
               : (cause == ENODEV || cause == EADDRNOTAVAIL) && (from_file || planned->waits);
}

static bool name_target(const struct plan *plan, const struct planned_target *planned, struct error *error)
{
    return plan_is_monitor(plan) && error_prefix(error, "%s: ", planned->options.name);
}

bool slot_start(struct slot *slot, int64_t begin, struct error *error)
{
    const struct planned_target *planned = slot->planned;
    const struct target_options *options = &planned->options;
    struct host_addresses found;
    slot->report_phase = begin + LEAD_TIME + slot->offset;
    if (planned->capacity)
        timetable_start(&slot->timetable, begin);
    schedule_report(slot, begin);
    /* Only the name of a ping-like run is looked up here, where all else waits for it. */
    if (!error || (is_name(slot) && (planned->waits || plan_is_monitor(slot->slots->plan)))) {
        attempt(slot, begin);
        return true;
    }
    if (host_resolve(&options->host, target_options_family(options), &found, error) &&
        open_target(slot, &found, is_name(slot) ? clock_monotonic() : begin, error))
        return true;
    if (!may_come(planned, errno))
        return name_target(slot->slots->plan, planned, error);
    fail(slot, FAILED_TO_OPEN, error);
    return true;
}

void slot_adapt(struct slot *slot)
{
    const struct slots *slots = slot->slots;
    struct target *target = slot->member.target;
    const int64_t now = clock_monotonic();
    if (target->finished)
        return;
    target_keep_intervals(target, slots->targets.intervals);
    /* A report that is due already must not be put off to the next interval. */
    if (!slot->report_timer.position || slot->report_timer.deadline > now || !slots->targets.intervals)
        schedule_report(slot, now);
    pacing_adapt(slots->loop, target, slots->ticks);
    if (slot->attempt_timer.position &&
        slot->attempt_timer.deadline > now + slots->plan->options.resolve_interval)
        schedule_attempt(slot);
}

struct slot *slot_create(struct slots *slots, struct planned_target *planned, size_t rank)
{
    struct slot *slot = memory_new(1, sizeof *slot);
    const struct planned_capacity *capacity = planned->capacity;
    *slot = (struct slot){.slots = slots,
                          .planned = planned_hold(planned),
                          .offset = target_options_gap(&planned->options) / (int64_t)slots->plan->count *
                                    (int64_t)rank,
                          .report_timer = {report_interval, slot},
                          .attempt_timer = {attempt, slot}};
    struct target_keys keys = {0};
    if (planned->key)
        keys = (struct target_keys){planned->key->hmac, &planned->key->key};
    slot->member.target = target_create(&slots->targets, &planned->options, keys, slot);
    slot->member.target->ledger.loaded_until = slots->loaded_until;
    slots->unfinished++;
    if (!capacity)
        return slot;
    slot->timetable = (struct timetable){
        .every = capacity->every, .length = capacity_group_length(capacity), .random = {random_secret()}};
    for (size_t way = 0; way < WAYS; way++)
        slot->timetable.goes[way] = slot->member.capacity.ways[way].is_tested =
            capacity_goes(&capacity->options.capacity_test, way == WAY_UP);
    slot->timetable.goes[WAY_UP] &=
        !capacity->options.capacity_test.both; /* the downstream test's turn is its own too */
    return slot;
}

void slot_destroy(struct slot *slot)
{
    cancel(slot);
    target_destroy(slot->member.target);
    planned_release(slot->planned);
    free(slot);
}

static bool uses_source_port(const struct plan *plan, int64_t port)
{
    for (size_t i = 0; plan && i < plan->count; i++) {
        const struct target_options *options = &plan->targets[i]->options;
        if (port >= options->source_port && port < options->source_port + MAX(options->paths, 1))
            return true;
    }
    return false;
}

bool slots_vet(const struct plan *plan, const struct plan *previous, struct error *error)
{
    for (size_t i = 0; i < plan->count; i++) {
        const struct planned_target *planned = plan->targets[i];
        const struct target_options *options = &planned->options;
        const bool asks_much =
            options->source_port || options->mark || *options->interface || options->tlvs.members.count;
        if (!asks_much || (previous ? plan_find(previous, options->name) == planned : !planned->waits))
            continue;
        const int cause = endpoint_try(options, error);
        if (cause && !may_come(planned, cause) &&
            !(cause == EADDRINUSE && uses_source_port(previous, options->source_port)))
            return name_target(plan, planned, error);
    }
    return true;
}

bool slots_init(struct slots *slots, struct error *error)
{
    slots->targets = (struct target_shared){.loop = slots->loop,
                                            .timestamping = slots->timestamping,
                                            .history = slots->history,
                                            .event = take_event,
                                            .trouble = take_trouble,
                                            .silent = take_silence,
                                            .tracing = take_tracing,
                                            .managed = take_sessions,
                                            .finished = take_finish};
    target_shared_init(&slots->targets);
    slots->resolver = resolver_create(slots->loop, resolved, error);
    return slots->resolver != NULL;
}

void slots_free(struct slots *slots)
{
    for (size_t i = 0; i < slots->fleet.count; i++)
        slot_destroy(slots_at(slots, i));
    free(slots->fleet.members);
    resolver_destroy(slots->resolver);
    if (slots->targets.endpoints)
        target_shared_free(&slots->targets);
}

void slots_follow(struct slots *slots, const struct plan *plan)
{
    const struct sender_options *options = &plan->options;
    slots->plan = plan;
    slots->ticks = pacing_suits_ticks(plan);
    slots->targets.persists = !plan_is_like_ping(plan);
    slots->targets.intervals =
        !slots->is_live && (options->report_interval || (plan_is_monitor(plan) && !options->quiet));
    pacing_reset(slots->loop, slots->ticks);
    outlet_adjust(plan_lanes(plan), plan_is_long_running(plan));
}

void slots_set_load(struct slots *slots, int64_t until)
{
    const int64_t now = clock_monotonic();
    slots->loaded_until = until;
    for (size_t i = 0; i < slots->fleet.count; i++)
        target_set_load(slots->fleet.members[i]->target, now, until);
}
