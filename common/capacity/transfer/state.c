#include "capacity/transfer/state.h"

#include "base/macros.h"

/*
 * A stop may be lost, so it is repeated until the peer's stop comes. `stops_left` counts the repeats down.
 * The last CONFIRM_REPEATS follow each other at once, and the earlier ones come at this interval. To confirm
 * the peer's stop, which awaits no answer, only those last ones are sent.
 */
#define STOP_INTERVAL (50 * NANOS_MS)
enum { STOP_REPEATS = 6, CONFIRM_REPEATS = 2 };

static int64_t highest_rate(const struct transfer_setup *setup)
{
    const int64_t ceiling = MIN(setup->ceiling, rate_shape_top(&setup->shape));
    /* The early versions count a sub-interval's octets in 32 bits, and an upstream result travels in them. */
    if (pdu_is_early(setup->agreed.version) && setup->agreed.direction == ACTIVATION_UP)
        return MIN(ceiling, RATE_OCTET_PER_MS * UINT32_MAX / setup->agreed.subinterval_ms);
    return ceiling;
}

void transfer_begin_search(struct search *search, const struct transfer_setup *setup)
{
    search_init(search, &setup->agreed, &setup->search);
    search_limit(search, highest_rate(setup));
}

void transfer_limit_search(struct transfer *transfer)
{
    search_limit(&transfer->search, highest_rate(&transfer->setup));
}

void transfer_check_jumbo(struct transfer *transfer, const struct status_pdu *status)
{
    struct rate_shape *shape = &transfer->setup.shape;
    const struct status_counts *trial = &status->trial;
    /*
     * Some paths swallow jumbo packets without an ICMP message. If more packets were lost than the octets
     * that arrived would make jumbo packets, the search goes on with packets of the ordinary size.
     */
    const bool swallowed = !trial->datagrams || trial->octets / RATE_JUMBO_SIZE < trial->lost;
    if (swallowed && shape->jumbo_size && search_rate(&transfer->search) > RATE_GIGA) {
        shape->jumbo_size = 0;
        transfer_limit_search(transfer);
    }
}

void transfer_steer(struct transfer *transfer, const struct status_pdu *status)
{
    transfer_check_jumbo(transfer, status);
    search_follow(&transfer->search, status, transfer->setup.shape.overhead);
}

void transfer_end(struct transfer *transfer, enum transfer_outcome outcome)
{
    if (transfer->progress.outcome == OUTCOME_OPEN)
        transfer->progress.outcome = outcome;
    transfer->progress.state = TRANSFER_ENDED;
}

void transfer_stop(struct transfer *transfer, enum transfer_outcome outcome, int64_t now)
{
    if (transfer->progress.state != TRANSFER_RUNNING)
        return;
    transfer->progress.outcome = outcome;
    transfer->progress.state = TRANSFER_STOPPING;
    transfer->stops_left = STOP_REPEATS;
    transfer->next_message = now;
}

void transfer_peer_stops(struct transfer *transfer, int64_t arrival)
{
    /* The stop is on time if the duration is over and a client lacks at most the last sub-interval. */
    const bool due =
        arrival - transfer->began >= transfer_duration(transfer) &&
        (transfer->setup.server || transfer->progress.finished + 1 >= transfer->setup.subintervals);
    transfer_stop(transfer, due ? OUTCOME_COMPLETE : OUTCOME_PEER_STOPPED, arrival);
    const bool peer_stopped_first = transfer->stops_left == STOP_REPEATS;
    const bool awaiting_answer = transfer->stops_left > CONFIRM_REPEATS;
    if (peer_stopped_first)
        transfer->stops_left = CONFIRM_REPEATS;
    else if (awaiting_answer)
        transfer->progress.state = TRANSFER_ENDED;
}

void transfer_stop_sent(struct transfer *transfer, int64_t now)
{
    transfer->next_message = now + (--transfer->stops_left < CONFIRM_REPEATS ? 0 : STOP_INTERVAL);
    if (!transfer->stops_left)
        transfer->progress.state = TRANSFER_ENDED;
}
