#include "stamp-sender/figures/loss_split.h"

struct loss_split loss_split_start(enum reflector_kind kind, bool fresh)
{
    return (struct loss_split){.kind = kind, .fresh = fresh};
}

void loss_split_free(struct loss_split *split)
{
    overtaking_clear(&split->overtaking);
}

/* While both numbers are equal, a stateless reflector looks like a stateful one that loses only replies. */
static bool is_stateful(const struct loss_split *split)
{
    if (split->kind != REFLECTOR_AUTO)
        return split->kind == REFLECTOR_STATEFUL;
    return split->numbers_differ || split->follows_up;
}

struct loss_directions loss_split_result(const struct loss_split *split)
{
    struct loss_directions result = split->is_void ? (struct loss_directions){0} : split->closed;
    if (split->based && is_stateful(split) && !split->is_void) {
        const int64_t reverse = MIN(MAX(split->ripe.holes, 0), split->ripe.lost);
        result.known = true;
        result.reverse += (uint64_t)MAX(MIN(split->ripe.holes - split->early.more, reverse), 0);
        result.forward += (uint64_t)(split->ripe.lost - reverse);
        result.reordered_forward += split->reordered;
    }
    return result;
}

void loss_split_interrupt(struct loss_split *split)
{
    loss_split_free(split);
    *split = (struct loss_split){.kind = split->kind,
                                 .is_void = split->is_void,
                                 .closed = loss_split_result(split),
                                 .early = split->early};
}

static void begin_stretch(struct loss_split *split, uint32_t sequence, uint32_t number)
{
    split->based = true;
    split->first_sequence = split->overtaken_until = sequence;
    split->last_sequence = sequence - 1;
    split->first_number = number;
    split->top_number = number - 1;
    split->top_t2 = NANOS_UNKNOWN;
}

/* A reflector that has turned stateless shows it by a leap to our own number, or by a Follow-Up that ceases.
 */
static bool has_turned_stateless(const struct loss_split *split, const struct sample *sample, int64_t step)
{
    if (split->kind != REFLECTOR_AUTO || sample->number != sample->sequence || sample->has_follow_up)
        return false;
    const bool leaps = step > (int64_t)(sample->sequence - split->last_sequence);
    return (leaps && split->numbers_differ) || (split->open && split->follows_up && sample->empty_follow_up);
}

/* Whether the reply's number can come from the same reflector session as those before it. */
static bool continues(const struct loss_split *split, const struct sample *sample)
{
    const int64_t step = sequence_distance(sample->number, split->top_number);
    if (step <= 0) /* overtaken on the way out, if it arrived earlier */
        return step < 0 && sample->t2 != NANOS_UNKNOWN && sample->t2 <= split->top_t2 &&
               sequence_distance(sample->sequence, split->overtaken_until) <= 0;
    /* Besides the probes since the last reply, later ones may have overtaken it, and delayed earlier ones
     * arrived. */
    return !has_turned_stateless(split, sample, step) &&
           step <= (int64_t)(sample->sequence - split->last_sequence) + sample->sent_after +
                       split->lost_lately + split->early.count + split->early.more + sample->numbers - 1;
}

/* A number at or below the top has come back. */
static void fill_hole(struct loss_split *split, uint32_t number)
{
    if (sequence_distance(number, split->first_number) < 0)
        return;
    split->now.holes--;
    split->ripening.holes -= sequence_distance(number, split->ripening_top) <= 0;
}

/* Fills the holes that early numbers leave, once the top has passed them. */
static void use_early_numbers(struct loss_split *split)
{
    struct early_numbers *early = &split->early;
    for (size_t i = early->count; i > 0; i--) {
        if (sequence_distance(early->numbers[i - 1], split->top_number) <= 0) {
            fill_hole(split, early->numbers[i - 1]);
            early->numbers[i - 1] = early->numbers[--early->count];
        }
    }
    if (early->more && sequence_distance(early->more_top, split->top_number) <= 0) {
        split->now.holes -= early->more;
        split->ripe.holes -= early->more;
        split->ripening.holes -= early->more;
        early->more = 0;
    }
}

static void count_numbers(struct loss_split *split, const struct sample *sample)
{
    /* A copy's number beyond all that could have been sent is another session's. */
    const bool copies_fit =
        sample->top_number - sample->number < sample->numbers + 2 * (sample->sent_after + LOSS_SPLIT_DEPTH);
    const uint32_t top = copies_fit ? sample->top_number : sample->number;
    if (split->straddled)
        split->open = 0;
    if (split->straddled && sequence_distance(sample->number, split->top_number) > 0) {
        split->straddled = false;
        split->first_sequence = sample->sequence;
        split->first_number = sample->number;
        split->top_number = sample->number - 1;
    }
    if (sequence_distance(top, split->top_number) > 0) {
        split->now.holes += top - split->top_number;
        split->top_number = top;
        split->top_t2 = top == sample->number ? sample->t2 : INT64_MAX;
    }
    fill_hole(split, sample->number);
    for (unsigned copy = 1; copies_fit && copy < sample->numbers; copy++)
        fill_hole(split, top);
    use_early_numbers(split);
}

static void count_reply(struct loss_split *split, const struct sample *sample)
{
    split->lost_lately = (uint8_t)MIN(split->lost_lately + split->open, LOSS_SPLIT_DEPTH);
    count_numbers(split, sample);
    split->now.lost += (int64_t)split->open;
    split->open = 0;
    split->last_sequence = sample->sequence;
    if (sequence_distance(sample->sequence + sample->sent_after, split->overtaken_until) > 0)
        split->overtaken_until = sample->sequence + sample->sent_after;
    split->numbers_differ |= sample->number != sample->sequence;
    split->follows_up |= sample->has_follow_up;
    split->reordered += overtaking_add(&split->overtaking, sample);
}

/* A hole is final once every probe that was under way beside its neighbours has been settled. */
static void ripen(struct loss_split *split)
{
    if (split->is_ripening && sequence_distance(split->settled, split->ripens_at) < 0)
        return;
    if (split->is_ripening)
        split->ripe = split->ripening;
    split->is_ripening = sequence_distance(split->settled, split->overtaken_until) < 0;
    split->ripening = split->now;
    split->ripening_top = split->top_number;
    split->ripens_at = split->overtaken_until;
    if (!split->is_ripening)
        split->ripe = split->now;
}

static void change_session(struct loss_split *split, const struct sample *sample)
{
    const bool fell = split->based && sequence_distance(sample->number, split->top_number) <= 0;
    split->closed.session_changes +=
        split->based && (sample->number != sample->sequence || split->numbers_differ);
    split->ripe = split->now;
    loss_split_interrupt(split);
    if (fell)
        split->early = (struct early_numbers){0};
    begin_stretch(split, sample->sequence, sample->number);
}

/* To the reflector, another port is another session, even if its numbers happen to follow on. */
static void end_session(struct loss_split *split)
{
    split->ripe = split->now;
    loss_split_interrupt(split);
}

void loss_split_settle(struct loss_split *split, const struct sample *sample)
{
    split->is_void |= sample->shares_numbers;
    if (split->is_void)
        return;
    if (sample->new_port || sample->new_session)
        end_session(split);
    /* Those of a TWAMP session may have come before its first probe is settled. */
    if (sample->new_port)
        split->early = (struct early_numbers){0};
    if (sample->new_session) {
        split->fresh = true;
        split->origin = sample->sequence;
    }
    if (sample->fate == SAMPLE_ANSWERED) {
        if (split->fresh && sample->number - split->origin <= sample->sequence - split->origin)
            begin_stretch(split, split->origin, split->origin);
        if (!split->based || !continues(split, sample))
            change_session(split, sample);
        split->fresh = false;
        count_reply(split, sample);
    }
    split->open += sample->fate == SAMPLE_LOST;
    split->settled = sample->sequence;
    ripen(split);
}

static void keep_early(struct early_numbers *early, uint32_t number)
{
    if (early->count < LOSS_SPLIT_EARLY)
        early->numbers[early->count++] = number;
    else if (!early->more++ || sequence_distance(number, early->more_top) > 0)
        early->more_top = number;
}

/* What belongs to a closed stretch can no longer be set right, so the direction that it may have swelled
 * gives one up. */
void loss_split_add_number(struct loss_split *split, const struct sample *copy, bool late)
{
    struct loss_directions *closed = &split->closed;
    if (late && (!split->based || sequence_distance(copy->sequence, split->last_sequence) > 0))
        split->open -= split->open > 0;
    else if (late && sequence_distance(copy->sequence, split->first_sequence) >= 0)
        split->now.lost -= split->now.lost > 0;
    else if (late)
        closed->forward -= closed->forward > 0;

    if (!split->based || sequence_distance(copy->number, split->top_number) > 0)
        keep_early(&split->early, copy->number);
    else if (sequence_distance(copy->number, split->first_number) >= 0)
        fill_hole(split, copy->number);
    else
        closed->reverse -= closed->reverse > 0;
    ripen(split);
}

void loss_split_restart(struct loss_split *split)
{
    split->straddled |= split->open && split->based;
    if (split->open && !split->based)
        split->fresh = false;
    split->open = 0;
    split->closed = (struct loss_directions){0};
    split->first_sequence = split->last_sequence + 1;
    split->first_number = split->top_number + 1;
    split->now = split->ripening = split->ripe = (struct loss_balance){0};
    split->reordered = 0;
}
