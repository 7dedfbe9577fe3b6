/* A transfer's life: start, timeouts, stop. */
#include "capacity/transfer/state.h"

#include "base/macros.h"
#include "base/memory.h"

enum { STOP_REPEATS = 6, CONFIRM_REPEATS = 2 };

static void limit_search(struct search *search, const struct transfer_setup *setup)
{
    int64_t ceiling = MIN(setup->ceiling, rate_shape_top(&setup->shape));
    /* The early versions count a sub-interval's octets in 32 bits. */
    if (pdu_is_early(setup->agreed.version) && setup->agreed.direction == ACTIVATION_UP)
        ceiling = MIN(ceiling, INT64_C(8000) * UINT32_MAX / setup->agreed.subinterval_ms);
    search_limit(search, ceiling);
}

struct sending_rate transfer_opening_order(const struct transfer_setup *setup)
{
    struct search search;
    search_init(&search, &setup->agreed, &setup->search);
    limit_search(&search, setup);
    return rate_to_wire(&setup->shape, rate_make(&setup->shape, search_rate(&search)));
}

void transfer_init(struct transfer *transfer, const struct transfer_setup *setup, int64_t now,
                   int64_t unix_time)
{
    *transfer = (struct transfer){.setup = *setup,
                                  .began = now,
                                  .heard_at = now,
                                  .wire_offset = unix_time - now,
                                  .unix_offset = unix_time - now,
                                  .next_message = NANOS_NEVER,
                                  .backoff_at = NANOS_NEVER,
                                  .cut_at = setup->origin};
    transfer->stop_at = now + transfer_duration(transfer) + TRANSFER_OVERTIME;
    transfer->subintervals = memory_new(setup->subintervals, sizeof *transfer->subintervals);
    search_init(&transfer->search, &setup->agreed, &setup->search);
    limit_search(&transfer->search, setup);
    if (transfer_sends_load(setup))
        transfer_begin_sending(transfer, now);
    else
        load_sink_init(&transfer->sink, unix_time);
}

void transfer_free(struct transfer *transfer)
{
    free(transfer->subintervals);
    free(transfer->sent_octets);
    explicit_bzero(&transfer->setup.auth, sizeof transfer->setup.auth);
}

void transfer_steer(struct transfer *transfer, const struct status_pdu *status)
{
    struct rate_shape *shape = &transfer->setup.shape;
    const struct status_counts *trial = &status->trial;
    /* Some paths swallow jumbo packets without an ICMP message. */
    const bool swallowed = !trial->datagrams || trial->octets / RATE_JUMBO_SIZE < trial->lost;
    if (swallowed && shape->jumbo_size && search_rate(&transfer->search) > RATE_GIGA) {
        shape->jumbo_size = 0;
        limit_search(&transfer->search, &transfer->setup);
    }
    search_follow(&transfer->search, status, shape->overhead);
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
    const bool due =
        arrival - transfer->began >= transfer_duration(transfer) &&
        (transfer->setup.server || transfer->progress.finished + 1 >= transfer->setup.subintervals);
    transfer_stop(transfer, due ? OUTCOME_COMPLETE : OUTCOME_PEER_STOPPED, arrival);
    if (transfer->stops_left == STOP_REPEATS)
        transfer->stops_left = CONFIRM_REPEATS;
    else if (transfer->stops_left > CONFIRM_REPEATS) /* this answers our own stop */
        transfer->progress.state = TRANSFER_ENDED;
}

static int64_t silence_deadline(const struct transfer *transfer)
{
    const struct transfer_timeouts *timeouts = &transfer->setup.timeouts;
    return transfer->heard_at + (transfer_sends_load(&transfer->setup) ? timeouts->feedback : timeouts->load);
}

void transfer_receive(struct transfer *transfer, struct bytes datagram, int64_t arrival)
{
    if (transfer->progress.state == TRANSFER_RUNNING && arrival >= silence_deadline(transfer))
        transfer_end(transfer, OUTCOME_PEER_SILENT);
    if (transfer->progress.state == TRANSFER_ENDED)
        return;
    const bool valid = transfer_sends_load(&transfer->setup)
                           ? transfer_take_status(transfer, datagram, arrival)
                           : transfer_take_load(transfer, datagram, arrival);
    if (valid) {
        transfer->progress.heard = true;
        transfer->heard_at = MAX(transfer->heard_at, arrival);
    } else if (datagram.size && bytes_get16(datagram, 0) != PDU_NULL &&
               bytes_get16(datagram, 0) != PDU_ACTIVATION) {
        transfer->progress.ignored++;
    }
}

/* A stop is repeated until the peer's comes. A confirmation awaits no answer, and is repeated at once. */
static struct bytes write_stop(struct transfer *transfer, int64_t now, int64_t horizon, struct bytes out)
{
    if (transfer_sends_load(&transfer->setup)) {
        out = bytes_slice(out, 0, RATE_MIN_PAYLOAD);
        bytes_clear(out);
        transfer->header.action = PDU_STOP;
        transfer_write_load(transfer, RATE_MIN_PAYLOAD, now, out);
        transfer->header.sequence++;
    } else {
        out = transfer_write_status(transfer, now, horizon, out);
    }
    transfer->next_message = now + (--transfer->stops_left < CONFIRM_REPEATS ? 0 : 50 * NANOS_MS);
    if (!transfer->stops_left)
        transfer->progress.state = TRANSFER_ENDED;
    return out;
}

struct bytes transfer_advance(struct transfer *transfer, int64_t now, int64_t horizon, struct bytes out)
{
    const struct transfer_progress *progress = &transfer->progress;
    if (progress->state == TRANSFER_RUNNING && horizon >= silence_deadline(transfer))
        transfer_end(transfer, OUTCOME_PEER_SILENT);
    if (now >= transfer->stop_at)
        transfer_stop(transfer,
                      transfer->setup.server && transfer_sends_load(&transfer->setup) ? OUTCOME_COMPLETE
                                                                                      : OUTCOME_OVERDUE,
                      now);
    if (progress->state == TRANSFER_RUNNING && horizon >= transfer->backoff_at)
        transfer_back_off(transfer, now);
    if (progress->state == TRANSFER_ENDED || now < transfer->next_message)
        return (struct bytes){0};
    if (progress->state == TRANSFER_STOPPING)
        return write_stop(transfer, now, horizon, out);
    transfer->next_message += transfer_trial(transfer);
    if (transfer->next_message < now + transfer_trial(transfer) / 2)
        transfer->next_message = now + transfer_trial(transfer);
    return transfer_write_status(transfer, now, horizon, out);
}

int64_t transfer_deadline(const struct transfer *transfer)
{
    if (transfer->progress.state != TRANSFER_RUNNING)
        return transfer->progress.state == TRANSFER_STOPPING ? transfer->next_message : NANOS_NEVER;
    const int64_t deadlines[] = {transfer->next_message, transfer->stop_at, transfer->backoff_at,
                                 load_source_deadline(&transfer->source)};
    int64_t first = silence_deadline(transfer);
    for (size_t i = 0; i < COUNT_OF(deadlines); i++)
        first = MIN(first, deadlines[i]);
    return first;
}

void transfer_limit(struct transfer *transfer, int64_t ceiling, int64_t now)
{
    transfer->setup.ceiling = ceiling;
    limit_search(&transfer->search, &transfer->setup);
    if (transfer_sends_load(&transfer->setup))
        transfer_send_at(transfer, MIN(transfer->progress.rate, search_rate(&transfer->search)), now);
}

bool transfer_fit(struct transfer *transfer, uint32_t mtu, int64_t now)
{
    if (!rate_shape_fit(&transfer->setup.shape, mtu))
        return false;
    transfer->progress.largest = 0;
    transfer_limit(transfer, transfer->setup.ceiling, now);
    return true;
}
