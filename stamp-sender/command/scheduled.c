#include "stamp-sender/command/scheduled.h"

#include "base/memory.h"
#include "base/thread.h"
#include "stamp-sender/capacity/tester.h"
#include "stamp-sender/command/outlet.h"
#include "stamp-sender/report/capacity/json.h"
#include "stamp-sender/report/probe/line.h"

#include <errno.h>
#include <sys/eventfd.h>
#include <unistd.h>

/*
 * After a test the queues drain, which takes about its longest round trip. This is the margin beyond twice
 * that; and the time for which a server goes on sending if the test broke off.
 */
#define DRAIN_MARGIN (100 * NANOS_MS)
#define DRAIN_BROKEN NANOS_S

enum { LOAD_BEGAN = -1 };

struct scheduled_test {
    /* These belong to the test's thread until `is_over`. */
    struct tester tester; /* first, so that its client leads to the test */
    struct site site;
    struct test_results results;

    struct planned_target *planned;
    struct loop *monitor;
    struct loop_watch stop;
    atomic_int
        load_news; /* 0, LOAD_BEGAN, or the milliseconds in which the load that ended will have drained */
    atomic_bool is_over;

    /* These are the monitor's. */
    struct slot *slot; /* NULL once it is gone */
    pthread_t thread;
    bool has_thread;
};

static void load_began(struct capacity_client *client, const struct phase *phase)
{
    struct scheduled_test *test = (struct scheduled_test *)client;
    test->load_news = LOAD_BEGAN;
    loop_wake(test->monitor);
}

static void load_ended(struct capacity_client *client, const struct phase *phase)
{
    struct scheduled_test *test = (struct scheduled_test *)client;
    const int64_t other = phase->opposite ? phase->opposite->total.rtt_max : 0;
    const int64_t longest =
        MIN(MAX(MAX(phase->total.rtt_max, other), 0), client->options->capacity_test.criteria.tmax);
    test->load_news = (int)((2 * longest + (phase->valid ? DRAIN_MARGIN : DRAIN_BROKEN)) / NANOS_MS);
    loop_wake(test->monitor);
}

static void stop_asked(void *context, unsigned events)
{
    struct scheduled_test *test = context;
    struct capacity_client *client = &test->tester.client;
    loop_unwatch(client->loop, &test->stop);
    client->interrupted = true;
    loop_stop(client->loop);
}

static void fail_locally(struct scheduled_test *test, const struct error *error)
{
    for (size_t way = 0; way < test->results.count; way++) {
        struct capacity_result *result = &test->results.ways[way];
        struct phase *last = &result->phases[result->phase_count - 1];
        last->valid = false;
        last->error = *error;
    }
}

static void *run(void *context)
{
    struct scheduled_test *test = context;
    struct capacity_client *client = &test->tester.client;
    struct error error;
    client->loop = loop_create(&error);
    if (!client->loop || !loop_watch(client->loop, &test->stop, LOOP_READABLE, &error) ||
        !tester_open(&test->tester, &error) || !tester_run(&test->tester, &test->results, &error))
        fail_locally(test, &error);
    tester_close(&test->tester);
    loop_destroy(client->loop);
    test->is_over = true;
    loop_wake(test->monitor);
    return NULL;
}

/* The test goes to the address that the probes go to, so that both measure one path. */
static struct scheduled_test *start_test(struct slot *slot)
{
    struct scheduled_test *test = memory_new(1, sizeof *test);
    const struct sender_options *options = &slot->planned->capacity->options;
    const struct planned_key *key = slot->planned->capacity->key;
    struct error error;
    test->site =
        (struct site){.host = options->target.host, .addresses = {1, {*target_address(slot->member.target)}}};
    snprintf(test->site.name, sizeof test->site.name, "%s", options->target.name);
    test->tester.client = (struct capacity_client){.options = options,
                                                   .sites = {&test->site, 1},
                                                   .key = key ? &key->key : NULL,
                                                   .timestamping = slot->slots->timestamping,
                                                   .began = load_began,
                                                   .ended = load_ended};
    tester_prepare(&test->tester, slot->timetable.way == WAY_UP, &test->results);
    test->planned = planned_hold(slot->planned);
    test->monitor = slot->slots->loop;
    test->stop = (struct loop_watch){.fd = eventfd(0, EFD_CLOEXEC), .ready = stop_asked, .context = test};
    test->slot = slot;
    if (test->stop.fd < 0)
        error_format(&error, "cannot start a test: %s", error_words(errno).text);
    test->has_thread = test->stop.fd >= 0 && thread_start(&test->thread, run, test, &error);
    if (!test->has_thread) {
        fail_locally(test, &error);
        test->is_over = true;
        loop_wake(test->monitor);
    }
    return test;
}

static void report(const struct slot *slot, const struct capacity_result *result,
                   const struct capacity_brief *brief)
{
    const struct slots *slots = slot->slots;
    const struct target *target = slot->member.target;
    if (slots->is_live) {
        outlet_tell("", line_of_capacity(target, brief).text);
        return;
    }
    json_t *whole = capacity_report_json(result);
    slots->report->capacity(outlet_stream(), target, brief, whole);
    json_decref(whole);
    outlet_commit();
    if (*brief->failure.text && slots->report != &text_report)
        outlet_tell_event("", line_of_capacity(target, brief).text);
}

static void conclude(const struct scheduled_test *test, int64_t now)
{
    struct slot *slot = test->slot;
    const struct test_results *results = &test->results;
    struct capacity_brief briefs[WAYS] = {0};
    for (size_t way = 0; way < results->count; way++) {
        briefs[way] = tester_brief(&results->ways[way]);
        briefs[way].ended = now;
        capacity_log_add(&slot->member.capacity, &briefs[way]);
    }
    if (timetable_advance(&slot->timetable, briefs->outcome, now)) {
        outlet_tell_event(slot->planned->options.name,
                          text_words("the capacity server is busy; retry %u of %d in %.1f s",
                                     slot->timetable.retries, TIMETABLE_RETRIES,
                                     (double)(slot->timetable.due - now) / 1e9)
                              .text);
        return;
    }
    for (size_t way = 0; way < results->count; way++) {
        const struct capacity_result *result = &results->ways[way];
        slot->falls_short[briefs[way].way] =
            result->options->capacity_test.min_capacity && *briefs[way].failure.text;
        report(slot, result, &briefs[way]);
    }
}

static void follow_load(const struct scheduled *scheduled)
{
    const int news = atomic_exchange(&scheduled->test->load_news, 0);
    if (news)
        slots_set_load(scheduled->slots,
                       news == LOAD_BEGAN ? NANOS_NEVER : clock_monotonic() + news * NANOS_MS);
}

static void end_test(struct scheduled *scheduled)
{
    struct scheduled_test *test = scheduled->test;
    if (test->has_thread)
        pthread_join(test->thread, NULL);
    follow_load(scheduled);
    if (test->slot)
        conclude(test, clock_monotonic());
    if (test->stop.fd >= 0)
        close(test->stop.fd);
    tester_free_results(&test->results);
    planned_release(test->planned);
    free(test);
    scheduled->test = NULL;
}

static struct slot *find_next(const struct slots *slots)
{
    struct slot *next = NULL;
    for (size_t i = 0; i < slots->fleet.count; i++) {
        struct slot *slot = slots_at(slots, i);
        if (slot->planned->capacity && target_is_open(slot->member.target) &&
            (!next || slot->timetable.due < next->timetable.due))
            next = slot;
    }
    return next;
}

/* A test does not begin while the queues of the one before are draining. */
static void start_if_due(void *context, int64_t now)
{
    struct scheduled *scheduled = context;
    struct slot *next = find_next(scheduled->slots);
    const int64_t due = next ? MAX(next->timetable.due, scheduled->slots->loaded_until) : NANOS_NEVER;
    if (next && due <= now)
        scheduled->test = start_test(next);
    else
        loop_set_timer(scheduled->slots->loop, &scheduled->timer, due);
}

void scheduled_review(struct scheduled *scheduled)
{
    if (scheduled->test && scheduled->test->is_over)
        end_test(scheduled);
    else if (scheduled->test)
        follow_load(scheduled);
    scheduled->timer.expired = start_if_due;
    scheduled->timer.context = scheduled;
    if (!scheduled->test)
        loop_set_timer(scheduled->slots->loop, &scheduled->timer, 0);
}

void scheduled_forget(struct scheduled *scheduled, const struct slot *slot)
{
    struct scheduled_test *test = scheduled->test;
    if (!test || test->slot != slot)
        return;
    if (test->is_over) {
        end_test(scheduled);
        return;
    }
    if (slot)
        outlet_tell(slot->planned->options.name, "its capacity test is broken off");
    test->slot = NULL;
    eventfd_write(test->stop.fd, 1);
}

void scheduled_stop(struct scheduled *scheduled)
{
    if (scheduled->test)
        scheduled_forget(scheduled, scheduled->test->slot);
    if (scheduled->test)
        end_test(scheduled);
}
