#include "capacity/transfer/transfer.h"

#include "base/macros.h"
#include "base/memory.h"
#include "capacity/transfer/receiving.h"

struct sending_rate transfer_opening_order(const struct transfer_setup *setup)
{
    struct search search;
    transfer_begin_search(&search, setup);
    return rate_to_wire(&setup->shape, rate_make(&setup->shape, search_rate(&search)));
}

void transfer_init(struct transfer *transfer, const struct transfer_setup *setup, int64_t now,
                   int64_t unix_time)
{
    *transfer = (struct transfer){.setup = *setup,
                                  .began = now,
                                  .progress.heard_at = now,
                                  .wire_offset = unix_time - now,
                                  .unix_offset = unix_time - now,
                                  .next_message = NANOS_NEVER,
                                  .backoff_at = NANOS_NEVER,
                                  .cut_at = setup->origin};
    transfer->stop_at = now + transfer_duration(transfer) + TRANSFER_OVERTIME;
    transfer->subintervals = memory_new(setup->subintervals, sizeof *transfer->subintervals);
    transfer_begin_search(&transfer->search, setup);
    if (!setup->server)
        trace_init(&transfer->trace, setup->agreed.trial_ms, transfer->stop_at - now);
    if (transfer_sends_load(setup))
        transfer_begin_sending(transfer, now);
    else
        load_sink_init(&transfer->sink, unix_time);
}

void transfer_free(struct transfer *transfer)
{
    free(transfer->subintervals);
    free(transfer->sent_octets);
    trace_free(&transfer->trace);
    explicit_bzero(&transfer->setup.auth, sizeof transfer->setup.auth);
}

static int64_t silence_deadline(const struct transfer *transfer)
{
    const struct transfer_timeouts *timeouts = &transfer->setup.timeouts;
    return transfer->progress.heard_at +
           (transfer_sends_load(&transfer->setup) ? timeouts->feedback : timeouts->load);
}

void transfer_receive(struct transfer *transfer, struct bytes datagram, int64_t arrival, unsigned ecn)
{
    if (transfer->progress.state == TRANSFER_RUNNING && arrival >= silence_deadline(transfer))
        transfer_end(transfer, OUTCOME_PEER_SILENT);
    if (transfer->progress.state == TRANSFER_ENDED)
        return;
    const bool valid = transfer_sends_load(&transfer->setup)
                           ? transfer_take_status(transfer, datagram, arrival)
                           : transfer_take_load(transfer, datagram, arrival, ecn);
    if (valid) {
        transfer->progress.heard = true;
        transfer->progress.heard_at = MAX(transfer->progress.heard_at, arrival);
    } else if (datagram.size && bytes_get16(datagram, 0) != PDU_NULL &&
               bytes_get16(datagram, 0) != PDU_ACTIVATION) {
        transfer->progress.ignored++;
    }
}

/* A stop travels in the kind of message that this end sends anyway. */
static struct bytes write_stop(struct transfer *transfer, int64_t now, int64_t horizon, struct bytes out)
{
    out = transfer_sends_load(&transfer->setup) ? transfer_write_last_load(transfer, now, out)
                                                : transfer_write_status(transfer, now, horizon, out);
    transfer_stop_sent(transfer, now);
    return out;
}

/* A receiver that has all its sub-intervals stops by itself, and so is never still running at its time. */
static bool has_done_its_part(const struct transfer *transfer)
{
    return transfer_sends_load(&transfer->setup) &&
           (transfer->setup.server || transfer->progress.finished == transfer->setup.subintervals);
}

struct bytes transfer_advance(struct transfer *transfer, int64_t now, int64_t horizon, struct bytes out)
{
    const struct transfer_progress *progress = &transfer->progress;
    if (progress->state == TRANSFER_RUNNING && horizon >= silence_deadline(transfer))
        transfer_end(transfer, OUTCOME_PEER_SILENT);
    if (now >= transfer->stop_at)
        transfer_stop(transfer, has_done_its_part(transfer) ? OUTCOME_COMPLETE : OUTCOME_OVERDUE, now);
    if (progress->state == TRANSFER_RUNNING && horizon >= transfer->backoff_at)
        transfer_back_off(transfer, now);
    if (progress->state == TRANSFER_ENDED || now < transfer->next_message)
        return (struct bytes){0};
    if (progress->state == TRANSFER_STOPPING)
        return write_stop(transfer, now, horizon, out);
    /* Trials keep their beat. But after a long delay the next would be too short to judge, so the beat moves.
     */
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
    transfer_limit_search(transfer);
    if (transfer_sends_load(&transfer->setup))
        transfer_slow_to_search(transfer, now);
}

void transfer_postpone(struct transfer *transfer, int64_t origin)
{
    if (transfer->progress.origin && !transfer->cuts)
        transfer->cut_at = transfer->progress.origin = MAX(transfer->progress.origin, origin);
}

bool transfer_fit(struct transfer *transfer, uint32_t mtu, int64_t now)
{
    if (!rate_shape_fit(&transfer->setup.shape, mtu))
        return false;
    transfer->progress.largest = 0;
    transfer->retry_due = false;
    transfer_limit(transfer, transfer->setup.ceiling, now);
    return true;
}
