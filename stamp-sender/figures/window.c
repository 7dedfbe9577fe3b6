#include "stamp-sender/figures/window.h"

#include "base/memory.h"
#include "stamp-sender/figures/train.h"
#include "stamp/wire_time.h"

/* How far a Follow-Up may move T3: back, if that was an estimate; forward, by the reflector's own queue. */
#define CORRECTION_BACK NANOS_MS
#define CORRECTION_FORWARD NANOS_S

/* The way from a program to the driver takes less than this. A longer one has led through a queue. */
#define CORRECTION_UNQUEUED (100 * NANOS_US)

/* A reflector's number that has come back, and the probe that it answered. */
struct numbered {
    uint32_t number, sequence;
};

/* The replies of a train are remembered until so many later probes have been settled. */
enum { TRAINS_REMEMBERED = 16 };

struct window {
    struct window_observer observer;
    int64_t timeout;
    int64_t hold; /* see window_hold() */
    uint32_t mask;
    uint32_t settled, waiting,
        next;               /* the first probe that is not settled; the first pending; the one to send */
    struct sample *samples; /* by sequence number */
    struct numbered *by_number;
    struct train *trains; /* like the samples; NULL until the first */
    struct clock_offset *offset, own_offset;

    bool answered, followed_up;
    uint32_t top_sequence, top_number;
    int64_t top_t3;
};

struct window *window_create(size_t least, int64_t timeout, uint32_t first_sequence,
                             struct window_observer observer)
{
    uint32_t size = 2;
    while (size < least)
        size *= 2;
    struct window *window = memory_new(1, sizeof *window);
    *window = (struct window){.observer = observer,
                              .timeout = timeout,
                              .hold = NANOS_NEVER,
                              .mask = size - 1,
                              .settled = first_sequence,
                              .waiting = first_sequence,
                              .next = first_sequence,
                              .samples = memory_new(size, sizeof(struct sample)),
                              .by_number = memory_new(size, sizeof(struct numbered))};
    window->offset = &window->own_offset;
    window->by_number[0].number =
        1; /* the zeros of any other slot already match no number that belongs there */
    return window;
}

void window_destroy(struct window *window)
{
    free(window->samples);
    free(window->by_number);
    for (size_t i = 0; window->trains && i <= window->mask; i++)
        train_forget(&window->trains[i]);
    free(window->trains);
    free(window);
}

void window_share_offset(struct window *window, struct clock_offset *offset)
{
    window->offset = offset;
}

static struct sample *slot(const struct window *window, uint32_t sequence)
{
    return &window->samples[sequence & window->mask];
}

static struct sample *known(const struct window *window, uint32_t sequence)
{
    struct sample *sample = slot(window, sequence);
    return sample->fate != SAMPLE_EMPTY && sample->sequence == sequence ? sample : NULL;
}

static bool is_settled(const struct window *window, const struct sample *sample)
{
    return sequence_distance(sample->sequence, window->settled) < 0;
}

static void emit(const struct window *window, struct probe_event event)
{
    window->observer.event(window->observer.context, &event);
}

uint32_t window_next_sequence(const struct window *window)
{
    return window->next;
}

uint32_t window_unsettled(const struct window *window)
{
    return window->next - window->settled;
}

uint32_t window_room(const struct window *window)
{
    return window->mask + 1 - window_unsettled(window);
}

static bool is_open(const struct sample *sample)
{
    return sample->fate == SAMPLE_PENDING || sample->train_open;
}

/* A sample that may yet be improved waits until the probe after it is decided, unless none will come. */
static void settle(struct window *window, bool last)
{
    while (window->waiting != window->next && !is_open(slot(window, window->waiting)))
        window->waiting++;
    while (window->settled != window->waiting) {
        const struct sample *sample = slot(window, window->settled);
        const bool improvable = sample->fate == SAMPLE_ANSWERED &&
                                (sample->awaits_follow_up || sample->awaits_departure || sample->provisional);
        const bool overtakes = sample->sent_at + window->timeout > window->hold;
        const bool is_end = last && window->waiting == window->next;
        if (!is_end && (overtakes || (improvable && window->settled + 1 == window->waiting)))
            break;
        if (window->trains && known(window, window->settled - TRAINS_REMEMBERED))
            train_forget(&window->trains[(window->settled - TRAINS_REMEMBERED) & window->mask]);
        window->settled++;
        emit(window, (struct probe_event){sample->fate == SAMPLE_EMPTY ? PROBE_ABANDONED : PROBE_SETTLED,
                                          sample, .overtakes = overtakes});
    }
}

void window_add(struct window *window, const struct sample *probe)
{
    struct sample *sample = slot(window, window->next);
    *sample = *probe;
    sample->sequence = window->next++;
    sample->t2 = sample->t3 = sample->t4 = sample->host_queue = NANOS_UNKNOWN;
    settle(window, false);
}

void window_take_stamp(struct window *window, uint32_t sequence, struct departure_stamp stamp, unsigned asked)
{
    struct sample *sample = known(window, sequence);
    if (!sample || is_settled(window, sample) || (sample->t4 != NANOS_UNKNOWN && stamp.time > sample->t4))
        return;
    struct departure departure = {
        .left = {sample->t1, sample->t1_origin}, .wait = sample->host_queue, .stages = sample->stages};
    departure_take(&departure, stamp, sample->excludes_queues ? HOST_QUEUES_EXCLUDE : HOST_QUEUES_INCLUDE);
    sample->t1 = departure.left.time;
    sample->t1_origin = (uint8_t)departure.left.origin;
    sample->host_queue = departure.wait;
    sample->stages = (uint8_t)departure.stages;
    sample->awaits_departure = !(departure.stages & departure_last_stage(asked));
}

const struct sample *window_find(const struct window *window, const struct packet_header *copy)
{
    const struct sample *sample = known(window, copy->sequence);
    return sample && sample->fate != SAMPLE_UNSENT && sample->wire_t1 == copy->timestamp ? sample : NULL;
}

/* Another reflector's Follow-Up may tell when the reply left its transmit queue, and so hide the wait there.
 */
static bool may_hide_queue(const struct sample *sample, int64_t moved)
{
    return !sample->excludes_queues && !wire_estimate_is_marked(sample->estimates[1]) &&
           moved > CORRECTION_UNQUEUED;
}

static struct correction apply_follow_up(struct window *window, const struct answer *answer)
{
    const struct correction none = {0};
    struct sample *sample =
        known(window, window->by_number[answer->follow_up_number & window->mask].sequence);
    if (answer->follow_up_time == NANOS_UNKNOWN || answer->new_format || !sample ||
        sample->fate != SAMPLE_ANSWERED || sample->number != answer->follow_up_number ||
        is_settled(window, sample) || sample->corrected)
        return none;
    struct sample better = *sample;
    better.t3 = answer->follow_up_time;
    better.t3_method = answer->follow_up_method;
    better.followed_up = better.corrected = true;
    better.awaits_follow_up = false;
    const int64_t moved = nanos_between(sample->t3, better.t3);
    /* A reply that is still in a queue has no timestamp yet, and then the Follow-Up repeats its T3. */
    if (moved == 0 || may_hide_queue(sample, moved)) {
        sample->followed_up = !sample->excludes_queues;
        return none;
    }
    if (moved < -CORRECTION_BACK || moved > CORRECTION_FORWARD ||
        sample_raw_delays(&better).rtt == NANOS_UNKNOWN)
        return none;
    better.queued_there = moved >= SAMPLE_QUEUED;
    *sample = better;
    return (struct correction){sample, moved};
}

static void fill(struct sample *sample, const struct answer *answer)
{
    sample->t2 = answer->t2;
    sample->t3 = answer->t3;
    sample->t4 = answer->t4.time;
    sample->t4_origin = (uint8_t)answer->t4.origin;
    sample->number = sample->top_number = answer->packet.own.sequence;
    sample->numbers = 1;
    sample->estimates[1] = answer->packet.own.estimate;
    sample->reply_size = answer->size;
    sample->arrival_ttl = answer->packet.ttl;
    sample->reply_ttl = answer->ttl;
    sample->spans_step = sample->clock_steps != answer->clock_steps;
    sample->has_follow_up = answer->follow_up_time != NANOS_UNKNOWN;
    sample->empty_follow_up = answer->serves_follow_up && !sample->has_follow_up;
    sample->reply_fragmented = answer->fragmented;
    sample->provisional = answer->provisional;
    sample->rough_times = answer->rough_times;
    sample->shares_numbers = answer->shares_numbers;
    sample->sized = answer->sized;
    sample->followed_up = sample->corrected = false;
}

/* RFC 4737. A lower reflector number with a later T3 is a new session, not reordering. */
static void judge_order(struct window *window, struct sample *sample)
{
    sample->reordered = window->answered && sequence_distance(sample->sequence, window->top_sequence) < 0;
    sample->reordered_reverse = window->answered &&
                                sequence_distance(sample->number, window->top_number) < 0 &&
                                sample->t3 != NANOS_UNKNOWN && sample->t3 <= window->top_t3;
    window->answered = true;
    if (!sample->reordered)
        window->top_sequence = sample->sequence;
    if (!sample->reordered_reverse) {
        window->top_number = sample->number;
        window->top_t3 = sample->t3;
    }
}

/* Returns whether this number had come for this probe before. */
static bool note_number(struct window *window, const struct sample *sample)
{
    struct numbered *noted = &window->by_number[sample->number & window->mask];
    const bool is_noted = noted->number == sample->number && noted->sequence == sample->sequence;
    *noted = (struct numbered){sample->number, sample->sequence};
    return is_noted;
}

static struct train *train_of(const struct window *window, const struct sample *sample)
{
    return &window->trains[sample->sequence & window->mask];
}

static void begin_train(struct window *window, struct sample *sample, const struct answer *answer)
{
    if (!window->trains)
        window->trains = memory_new(window->mask + 1, sizeof *window->trains);
    struct train *train = train_of(window, sample);
    train_forget(train);
    *train = (struct train){.wire_t2 = answer->packet.received, .top_t3 = answer->t3};
    train_add(train, &answer->packet.own);
    sample->train_length = answer->train_length;
    sample->train_received = 1;
    sample->train_open = sample->fate == SAMPLE_ANSWERED;
}

/* Returns whether it is a reply of the probe's train that had not come before. */
static bool add_to_train(struct window *window, const struct sample *sample, const struct answer *answer)
{
    return answer->train_length && sample->train_received < sample->train_length &&
           train_of(window, sample)->wire_t2 == answer->packet.received &&
           train_add(train_of(window, sample), &answer->packet.own);
}

static void take_train_reply(struct window *window, struct sample *sample, const struct answer *answer)
{
    struct train *train = train_of(window, sample);
    struct sample copy = *sample;
    apply_follow_up(window, answer);
    fill(&copy, answer);
    clock_offset_judge(window->offset, &copy);
    copy.reordered = answer->t3 < train->top_t3;
    train->top_t3 = MAX(train->top_t3, answer->t3);
    sample->train_received++;
    emit(window,
         (struct probe_event){.kind = sample->train_open ? PROBE_TRAIN : PROBE_TRAIN_LATE, .sample = &copy});
    sample->train_open = sample->train_open && sample->train_received < sample->train_length;
    settle(window, false);
}

static void take_first(struct window *window, struct sample *sample, const struct answer *answer)
{
    const struct correction correction = apply_follow_up(window, answer);
    fill(sample, answer);
    sample->fate = SAMPLE_ANSWERED;
    sample->sent_after = window->next - 1 - sample->sequence;
    window->followed_up |= sample->has_follow_up;
    sample->awaits_follow_up = answer->serves_follow_up && (window->followed_up || !window->answered);
    /* It is in time by the monotonic clock, so a longer time can only be a step that went unnoticed. */
    sample->spans_step |= nanos_between(sample->t1, sample->t4) > window->timeout + NANOS_S;
    note_number(window, sample);
    judge_order(window, sample);
    clock_offset_judge(window->offset, sample);
    if (answer->train_length)
        begin_train(window, sample, answer);
    emit(window, (struct probe_event){.kind = PROBE_ANSWERED, .sample = sample, .correction = correction});
    settle(window, false);
}

static void take_another(struct window *window, struct sample *sample, const struct answer *answer)
{
    struct sample copy = *sample;
    fill(&copy, answer);
    copy.offset_foreign = window->offset->foreign;
    const bool late = sample->fate == SAMPLE_LOST;
    const bool is_noted = note_number(window, &copy);
    const bool new_number =
        late || (!is_noted && copy.number != sample->number && copy.number != sample->top_number);
    if (late) {
        sample->fate = SAMPLE_LATE;
        sample->number = sample->top_number = copy.number;
        if (answer->train_length)
            begin_train(window, sample, answer);
    } else if (new_number && sample->numbers < UINT16_MAX) {
        sample->numbers++;
        if (sequence_distance(copy.number, sample->top_number) > 0)
            sample->top_number = copy.number;
        apply_follow_up(window, answer);
    }
    emit(window, (struct probe_event){.kind = late ? PROBE_LATE : PROBE_DUPLICATE,
                                      .sample = &copy,
                                      .new_number = new_number,
                                      .after_settling = is_settled(window, sample)});
}

/* The arrival time decides, not the time of reading: this process may have been held up. */
static bool is_late(const struct window *window, const struct sample *sample, const struct answer *answer,
                    int64_t now)
{
    return now - sample->sent_at > window->timeout &&
           (sample->clock_steps != answer->clock_steps || answer->t4.time - sample->t1 > window->timeout);
}

static void drop_misread_times(struct window *window)
{
    clock_offset_forget(window->offset);
    for (uint32_t sequence = window->settled; sequence != window->next; sequence++) {
        struct sample *sample = slot(window, sequence);
        if (sample->provisional)
            sample->t2 = sample->t3 = NANOS_UNKNOWN;
    }
}

void window_answer(struct window *window, const struct answer *answer, int64_t now)
{
    struct sample *sample = slot(window, answer->packet.sender.sequence);
    if (answer->new_format)
        drop_misread_times(window);
    if (is_open(sample) && is_late(window, sample, answer, now))
        window_expire(window, sample->sent_at + window->timeout);
    if (sample->fate == SAMPLE_PENDING)
        take_first(window, sample, answer);
    else if (add_to_train(window, sample, answer))
        take_train_reply(window, sample, answer);
    else if (sample->fate != SAMPLE_AWAY)
        take_another(window, sample, answer);
}

int64_t window_deadline(const struct window *window)
{
    return window->waiting == window->next ? NANOS_NEVER
                                           : slot(window, window->waiting)->sent_at + window->timeout;
}

void window_expire(struct window *window, int64_t now)
{
    while (window_deadline(window) <= now) {
        struct sample *sample = slot(window, window->waiting);
        if (sample->fate == SAMPLE_PENDING)
            sample->fate = sample->expects_none ? SAMPLE_AWAY : SAMPLE_LOST;
        sample->train_open = false;
        settle(window, false);
    }
}

void window_hold(struct window *window, int64_t deadline)
{
    window->hold = deadline;
    settle(window, false);
}

void window_flush(struct window *window, bool abandon)
{
    for (uint32_t sequence = window->waiting; abandon && sequence != window->next; sequence++) {
        struct sample *sample = slot(window, sequence);
        if (sample->fate == SAMPLE_PENDING)
            sample->fate = sample->expects_none ? SAMPLE_AWAY : SAMPLE_EMPTY;
        /* A train that was cut short tells nothing of loss. */
        if (sample->train_open)
            sample->train_length = 0;
        sample->train_open = false;
    }
    settle(window, true);
}

void window_mark_loaded(struct window *window, int64_t since)
{
    for (uint32_t sequence = window->waiting; sequence != window->next; sequence++) {
        struct sample *sample = slot(window, sequence);
        sample->loaded |= sample->fate == SAMPLE_PENDING && sample->sent_at > since;
    }
}

void window_change_reflector(struct window *window)
{
    clock_offset_forget(window->offset);
    window->answered = false;
}
