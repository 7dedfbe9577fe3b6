#include "stamp-sender/capacity/muster.h"

#include "base/memory.h"
#include "clock/clock.h"

/* udpst holds the bandwidth of a setup for 3 s, whether it is activated or not. */
#define RELEASE_TIME (3500 * NANOS_MS)

/* An activated server waits a second for its flows. This leaves room for three repeats of another's
 * activation. */
#define LONGEST_LAG (875 * NANOS_MS)

static void hang_up(struct muster *muster)
{
    for (; muster->count > 0; muster->count--)
        dial_hang_up(&muster->calls[muster->count - 1]);
}

void muster_free(struct muster *muster)
{
    hang_up(muster);
    free(muster->calls);
}

/* All calls have one test ID, so that a server with several of the addresses sees one test. */
static void begin_calls(struct muster *muster, const struct muster_setup *setup,
                        const struct load_wishes *wishes, int64_t start)
{
    const uint64_t seed = random_secret();
    allotment_make(setup->sites, wishes, setup->options, setup->key);
    for (struct site *site = setup->sites.all; site < setup->sites.all + setup->sites.count; site++) {
        if (!site_takes_part(site))
            continue;
        struct call *call = &muster->calls[muster->count++];
        *call = (struct call){.site = site};
        handshake_start(&call->handshake, &site->plan, seed, start);
    }
}

static void learn(const struct call *call, const struct target_options *options)
{
    const struct handshake *handshake = &call->handshake;
    struct site *site = call->site;
    if (handshake->state == HANDSHAKE_FAILED) {
        site->absence = handshake->error;
        site->failure = handshake->failure;
        if (handshake->failure.kind == FAILURE_NO_ANSWER)
            refusal_add_advice(&site->absence, &handshake->hints, options);
    } else if (handshake->state != HANDSHAKE_SETUP) {
        site->has_answered = true;
        site->plan.doors[0] = *handshake_door(handshake);
        site->plan.door_count = 1;
        site->plan.modifiers = handshake->plan.modifiers;
        site->addresses = (struct host_addresses){1, {site->plan.doors[0].address}};
    }
}

static bool keep_the_same_time(const struct activation_pdu *a, const struct activation_pdu *b)
{
    return a->subinterval_ms == b->subinterval_ms && a->trial_ms == b->trial_ms;
}

/* Rates can be added only if they were taken over the same times: those asked for, if any server keeps them.
 */
static void leave_out_misfits(const struct muster *muster)
{
    const struct call *model = NULL;
    for (size_t i = muster->count; i-- > 0;) {
        const struct handshake *handshake = &muster->calls[i].handshake;
        if (handshake->state == HANDSHAKE_DONE &&
            (!model || keep_the_same_time(&handshake->flows->agreed, &handshake->plan.request)))
            model = &muster->calls[i];
    }
    for (const struct call *call = muster->calls; call < muster->calls + muster->count && model; call++) {
        const struct activation_pdu *agreed = &call->handshake.flows->agreed;
        if (call->handshake.state != HANDSHAKE_DONE ||
            keep_the_same_time(agreed, &model->handshake.flows->agreed))
            continue;
        call->site->failure = (struct handshake_failure){FAILURE_UNUSABLE};
        error_format(&call->site->absence,
                     "it wants sub-intervals of %ums and feedback every %ums, unlike %s",
                     agreed->subinterval_ms, agreed->trial_ms, model->site->name);
    }
}

static void explain(struct muster *muster, const struct site *absentee, size_t sites)
{
    muster->failure = absentee->failure;
    muster->error = absentee->absence;
    if (sites > 1)
        error_format_prefix(&muster->error, "none of the %zu servers took the test; %s: ", sites,
                            absentee->name);
}

static bool is_any_short_of_bandwidth(const struct muster *muster)
{
    for (const struct call *call = muster->calls; call < muster->calls + muster->count; call++)
        if (call->site->has_answered && call->handshake.failure.kind == FAILURE_SETUP_REFUSED &&
            call->handshake.failure.code == SETUP_NO_BANDWIDTH)
            return true;
    return false;
}

/* Learns from a round, and tells whether all of its servers accepted. `absentee` becomes the last that did
 * not. */
static bool review(const struct muster *muster, const struct target_options *options,
                   const struct site **absentee)
{
    bool complete = true;
    leave_out_misfits(muster);
    for (const struct call *call = muster->calls; call < muster->calls + muster->count; call++) {
        learn(call, options);
        *absentee = site_takes_part(call->site) ? *absentee : call->site;
        complete &= site_takes_part(call->site) && call->handshake.state == HANDSHAKE_DONE;
    }
    return complete;
}

static const struct call *first_activated(const struct muster *muster)
{
    const struct call *first = muster->calls;
    for (const struct call *call = muster->calls; call < muster->calls + muster->count; call++)
        first = call->handshake.answered_at < first->handshake.answered_at ? call : first;
    return first;
}

/* Tells whether any was activated too long after the first, and perhaps leaves those out. */
static bool find_late(const struct muster *muster, bool leave_out)
{
    const struct call *first = first_activated(muster);
    bool found = false;
    for (const struct call *call = muster->calls; call < muster->calls + muster->count; call++) {
        const bool late = call->handshake.answered_at - first->handshake.answered_at > LONGEST_LAG;
        found |= late;
        if (!late || !leave_out)
            continue;
        call->site->failure = (struct handshake_failure){FAILURE_UNUSABLE};
        error_format(&call->site->absence,
                     "twice it began only when %s had stopped waiting; it may be one server with another of "
                     "the hosts, and have no room for a second test",
                     first->site->name);
    }
    return found;
}

/*
 * Each server's part depends on who else is there. So all begin again if one was left out; if one was late,
 * which is left out the second time; and once, after a pause, if one may still hold bandwidth for an earlier
 * round.
 */
bool muster_run(struct muster *muster, const struct muster_setup *setup, const struct load_wishes *wishes)
{
    *muster = (struct muster){.calls = memory_new(setup->sites.count, sizeof *muster->calls)};
    const struct site *absentee = setup->sites.all;
    bool repeated = false, paused = false;
    int64_t pause = 0;
    while (sites_first(setup->sites) && (!setup->needed || site_takes_part(setup->needed))) {
        begin_calls(muster, setup, wishes, clock_monotonic() + pause);
        if (!dial_run(&setup->dial, muster->calls, muster->count, &muster->error)) {
            muster->failure = (struct handshake_failure){FAILURE_LOCAL};
            hang_up(muster);
            return false;
        }
        pause = setup->sites.count > 1 && !paused && is_any_short_of_bandwidth(muster) ? RELEASE_TIME : 0;
        paused |= pause > 0;
        if (!pause && review(muster, setup->dial.options, &absentee)) {
            if (!find_late(muster, repeated))
                return true;
            repeated = !repeated;
        }
        hang_up(muster);
        if (*setup->dial.interrupted) {
            error_format(&muster->error, "the test was interrupted before it began");
            return true;
        }
    }
    explain(muster, absentee, setup->sites.count);
    return true;
}
