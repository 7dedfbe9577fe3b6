#include "stamp-sender/loss_split.h"

struct loss_split loss_split_start(enum reflector_kind kind, bool fresh)
{
    return (struct loss_split){.kind = kind, .fresh = fresh};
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
    struct loss_directions result = split->closed;
    if (split->based && is_stateful(split)) {
        const int64_t reverse = MIN(MAX(split->holes, 0), split->lost);
        result.known = true;
        result.reverse += (uint64_t)MAX(MIN(split->holes - split->early.more, reverse), 0);
        result.forward += (uint64_t)(split->lost - reverse);
        result.reordered_forward += split->reordered;
    }
    return result;
}

static void end_stretch(struct loss_split *split)
{
    *split =
        (struct loss_split){.kind = split->kind, .closed = loss_split_result(split), .early = split->early};
}

static void begin_stretch(struct loss_split *split, uint32_t sequence, uint32_t number)
{
    split->based = true;
    split->first_sequence = sequence;
    split->last_sequence = sequence - 1;
    split->first_number = number;
    split->top_number = number - 1;
    split->top_t2 = NANOS_UNKNOWN;
}

/* Whether the reply's number can come from the same reflector session as those before it. */
static bool continues(const struct loss_split *split, const struct sample *sample)
{
    const int64_t step = sequence_distance(sample->number, split->top_number);
    if (step <= 0) /* overtaken on the way out, if it arrived earlier and left a hole */
        return step < 0 && split->holes > 0 && sample->t2 != NANOS_UNKNOWN && sample->t2 <= split->top_t2;
    /* Only Follow-Up had shown it stateful, and after a gap that has ceased: it may be stateless now. */
    if (split->kind == REFLECTOR_AUTO && split->open && split->follows_up && !split->numbers_differ &&
        sample->number == sample->sequence && sample->empty_follow_up)
        return false;
    /* Besides the probes since the last reply, later ones may have overtaken it, and delayed earlier ones
     * arrived. */
    return step <= (int64_t)(sample->sequence - split->last_sequence) + sample->sent_after +
                       MIN(split->lost, LOSS_SPLIT_DEPTH) + split->early.count + split->early.more +
                       sample->numbers - 1;
}

/* RFC 4737 for the way out: a probe is reordered if a later one got a lower number. */
static void judge_order(struct loss_split *split, uint32_t number)
{
    for (; split->depth && sequence_distance(split->rising[split->depth - 1], number) > 0; split->depth--)
        split->reordered++;
    if (split->depth == LOSS_SPLIT_DEPTH) {
        split->depth /= 2;
        memcpy(split->rising, split->rising + split->depth, sizeof split->rising / 2);
    }
    split->rising[split->depth++] = number;
}

/* Fills the holes that early numbers leave, once the top has passed them. */
static void use_early_numbers(struct loss_split *split)
{
    struct early_numbers *early = &split->early;
    for (size_t i = early->count; i > 0; i--) {
        if (sequence_distance(early->numbers[i - 1], split->top_number) <= 0) {
            split->holes -= sequence_distance(early->numbers[i - 1], split->first_number) >= 0;
            early->numbers[i - 1] = early->numbers[--early->count];
        }
    }
    if (early->more && sequence_distance(early->more_top, split->top_number) <= 0) {
        split->holes -= early->more;
        early->more = 0;
    }
}

static void count_reply(struct loss_split *split, const struct sample *sample)
{
    /* A copy's number beyond all that could have been sent is another session's. */
    const bool copies_fit =
        sample->top_number - sample->number < sample->numbers + 2 * (sample->sent_after + LOSS_SPLIT_DEPTH);
    const uint32_t top = copies_fit ? sample->top_number : sample->number;
    const int32_t advance = sequence_distance(top, split->top_number);
    if (advance > 0) {
        split->holes += advance;
        split->top_number = top;
        split->top_t2 = top == sample->number ? sample->t2 : INT64_MAX;
    }
    split->holes -= copies_fit ? sample->numbers : 1;
    use_early_numbers(split);
    split->lost += (int64_t)split->open;
    split->open = 0;
    split->last_sequence = sample->sequence;
    split->numbers_differ |= sample->number != sample->sequence;
    split->follows_up |= sample->has_follow_up;
    judge_order(split, sample->number);
}

void loss_split_settle(struct loss_split *split, const struct sample *sample)
{
    if (sample->fate != SAMPLE_ANSWERED) {
        split->open += sample->fate == SAMPLE_LOST;
        return;
    }
    if (split->fresh)
        begin_stretch(split, 0, 0);
    if (!split->based || !continues(split, sample)) {
        split->closed.session_changes += split->based && !split->fresh && sample->number != sample->sequence;
        const bool fell = sequence_distance(sample->number, split->top_number) <= 0;
        if (split->fresh)
            split->based = false;
        end_stretch(split);
        if (fell)
            split->early = (struct early_numbers){0};
        begin_stretch(split, sample->sequence, sample->number);
    }
    split->fresh = false;
    count_reply(split, sample);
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
        split->lost -= split->lost > 0;
    else if (late)
        closed->forward -= closed->forward > 0;

    if (!split->based || sequence_distance(copy->number, split->top_number) > 0)
        keep_early(&split->early, copy->number);
    else if (sequence_distance(copy->number, split->first_number) >= 0)
        split->holes--;
    else
        closed->reverse -= closed->reverse > 0;
}

void loss_split_restart(struct loss_split *split)
{
    if (split->open) /* their holes would be taken for those of the next interval */
        end_stretch(split);
    split->closed = (struct loss_directions){0};
    split->first_sequence = split->last_sequence + 1;
    split->first_number = split->top_number + 1;
    split->lost = split->holes = 0;
    split->reordered = 0;
}
