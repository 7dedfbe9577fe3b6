#include "stamp-sender/command/reload.h"

#include "base/memory.h"
#include "base/thread.h"
#include "stamp-sender/command/outlet.h"
#include "stamp-sender/command/pacing.h"

static void *read_files(void *context)
{
    struct reload *reload = context;
    reload->other = plan_create(reload->flags, *reload->plan, &reload->error);
    if (reload->other && !slots_vet(reload->other, *reload->plan, &reload->error)) {
        plan_destroy(reload->other);
        reload->other = NULL;
    }
    memory_trim();
    reload->has_read = true;
    loop_wake(reload->slots->loop);
    return NULL;
}

static void end(struct reload *reload, bool has_failed, const char *news)
{
    outlet_tell(has_failed ? "not reloaded, nothing changes" : "reloaded", news);
    *reload->has_failed = has_failed;
    plan_destroy(reload->other);
    reload->other = NULL;
    reload->state = RELOAD_IDLE;
    /* The loop's owner then reviews all that depends on the targets, and on this. */
    loop_wake(reload->slots->loop);
}

void reload_ask(struct reload *reload)
{
    reload->is_asked_again = reload_is_running(reload);
    if (reload->is_asked_again)
        return;
    reload->state = RELOAD_READING;
    reload->has_read = false;
    if (!thread_start(&reload->thread, read_files, reload, &reload->error))
        end(reload, true, reload->error.text);
}

static void retire(struct reload *reload, struct slot *slot)
{
    scheduled_forget(reload->scheduled, slot);
    target_interrupt(slot->member.target);
    if (!reload->slots->is_live)
        slot_report(slot, SUMMARY_REMOVED);
}

/* Keeps, removes or replaces the slot at the cursor. */
static void review_slot(struct reload *reload, int64_t now)
{
    struct slots *slots = reload->slots;
    struct slot *old = slots_at(slots, reload->cursor);
    struct planned_target *planned = plan_find(slots->plan, old->planned->options.name);
    if (planned == old->planned) {
        slot_adapt(old);
        reload->cursor++;
        return;
    }
    retire(reload, old);
    if (planned) {
        struct slot *fresh = slot_create(slots, planned, MIN(reload->cursor, slots->plan->count - 1));
        fleet_replace(&slots->fleet, reload->cursor++, &fresh->member);
        slot_start(fresh, now, NULL);
        reload->changed++;
    } else {
        fleet_remove(&slots->fleet, reload->cursor);
        reload->removed++;
    }
    slot_destroy(old);
}

/* Starts the target at the cursor, if it is new. */
static void review_target(struct reload *reload, int64_t now)
{
    struct slots *slots = reload->slots;
    const size_t rank = reload->cursor++;
    struct planned_target *planned = slots->plan->targets[rank];
    if (plan_find(reload->other, planned->options.name))
        return;
    struct slot *slot = slot_create(slots, planned, rank);
    fleet_add(&slots->fleet, &slot->member);
    slot_start(slot, now, NULL);
    reload->added++;
}

static void apply_slice(void *context, int64_t began)
{
    struct reload *reload = context;
    const struct slots *slots = reload->slots;
    int64_t now = began;
    for (; now - began < PACING_SLICE; now = clock_monotonic()) {
        if (reload->state == RELOAD_STOPPING && reload->cursor == slots->fleet.count) {
            reload->state = RELOAD_STARTING;
            reload->cursor = 0;
        }
        if (reload->state == RELOAD_STOPPING) {
            review_slot(reload, now);
        } else if (reload->cursor < slots->plan->count) {
            review_target(reload, now);
        } else {
            end(reload, false,
                text_words("%zu target%s, of which %zu new and %zu changed; %zu removed", slots->plan->count,
                           text_plural(slots->plan->count), reload->added, reload->changed, reload->removed)
                    .text);
            return;
        }
    }
    loop_set_timer(slots->loop, &reload->timer, now + PACING_SLICE);
}

void reload_review(struct reload *reload)
{
    if (reload->state == RELOAD_IDLE && reload->is_asked_again)
        reload_ask(reload);
    if (reload->state != RELOAD_READING || !reload->has_read)
        return;
    pthread_join(reload->thread, NULL);
    struct plan *fresh = reload->other;
    if (!fresh || !reload->adopt(reload->context, fresh, &reload->error)) {
        end(reload, true, reload->error.text);
        return;
    }
    reload->other = *reload->plan;
    *reload->plan = fresh;
    slots_follow(reload->slots, fresh);
    reload->state = RELOAD_STOPPING;
    reload->cursor = reload->added = reload->changed = reload->removed = 0;
    reload->timer = (struct loop_timer){apply_slice, reload};
    apply_slice(reload, clock_monotonic());
}

void reload_free(struct reload *reload)
{
    if (reload->state == RELOAD_READING)
        pthread_join(reload->thread, NULL);
    plan_destroy(reload->other);
}
