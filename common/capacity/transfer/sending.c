/* The end of a transfer that sends the load and reads status messages. */
#include "capacity/transfer/state.h"

#include "base/macros.h"
#include "base/memory.h"

/* udpst's client needs this long after the duration to finish its last sub-interval. */
#define SERVER_GRACE (500 * NANOS_MS)

static void set_rate(struct transfer *transfer, const struct sending_rate *sending, int64_t now)
{
    struct transfer_progress *progress = &transfer->progress;
    const uint32_t largest = rate_largest(&transfer->setup.shape, sending);
    load_source_set_rate(&transfer->source, sending, now);
    progress->rate = rate_of(&transfer->setup.shape, sending);
    progress->largest = MAX(progress->largest, largest);
    transfer->peak_rate = MAX(transfer->peak_rate, progress->rate);
}

void transfer_send_at(struct transfer *transfer, int64_t rate, int64_t now)
{
    const struct sending_rate sending = rate_make(&transfer->setup.shape, rate);
    set_rate(transfer, &sending, now);
}

/* A client sends what it is told if that is within its limits; else as much of that rate as is, in its own
 * packets. */
static void obey(struct transfer *transfer, const struct sending_rate *wire, int64_t now)
{
    const struct rate_shape *shape = &transfer->setup.shape;
    const struct sending_rate order = rate_from_wire(shape, *wire);
    const int64_t rate = rate_of(shape, &order);
    if (rate == 0)
        transfer_send_at(transfer, RATE_LOWEST, now);
    else if (rate > transfer->setup.ceiling || shape->uniform ||
             rate_largest(shape, &order) > MAX(shape->size, shape->jumbo_size))
        transfer_send_at(transfer, MIN(rate, transfer->setup.ceiling), now);
    else
        set_rate(transfer, &order, now);
    search_adopt(&transfer->search, transfer->progress.rate);
}

void transfer_begin_sending(struct transfer *transfer, int64_t now)
{
    const struct transfer_setup *setup = &transfer->setup;
    transfer->source.overhead = setup->shape.overhead;
    transfer->header.sequence = 1;
    if (setup->rate_interval) {
        transfer->rate_intervals = (size_t)((transfer->stop_at - now) / setup->rate_interval + 1);
        transfer->sent_octets = memory_new(transfer->rate_intervals, sizeof *transfer->sent_octets);
    }
    /* Whatever was agreed, a server sends next to nothing until the client shows that it is listening. */
    if (setup->server)
        transfer_send_at(transfer, MIN(setup->search.table.first, RATE_LOWEST), now);
    else
        obey(transfer, &setup->agreed.rate, now);
}

/* RFC 9097 section 8.1: the lost status backoff. */
void transfer_back_off(struct transfer *transfer, int64_t now)
{
    search_back_off(&transfer->search);
    transfer_send_at(transfer, MIN(transfer->progress.rate, search_rate(&transfer->search)), now);
    transfer->progress.backoffs++;
    transfer->backoff_at = MAX(transfer->backoff_at + transfer_trial(transfer), now + 1);
}

static void keep_subinterval(struct transfer *transfer, const struct status_pdu *status, int64_t arrival)
{
    struct transfer_progress *progress = &transfer->progress;
    const int64_t length = transfer_subinterval(transfer);
    const uint32_t number = status->subinterval_number;
    if (number <= progress->finished || number > (arrival - transfer->began) / length + 1)
        return;
    if (number <= transfer->setup.subintervals) {
        struct intake intake = intake_from_wire(status, length);
        const uint64_t claimed =
            (uint64_t)(intake_rate(&intake, transfer->setup.shape.overhead) / 8e9 * (double)intake.duration);
        const bool wrapped = pdu_is_early(transfer->setup.agreed.version) &&
                             progress->rate / 8000 * (length / NANOS_MS) > UINT32_MAX;
        const bool too_fast =
            intake_rate(&intake, transfer->setup.shape.overhead) > 1.5 * (double)transfer->peak_rate;
        /* A tenth more than was sent allows for duplicates that the peer took for new. */
        if (wrapped || too_fast ||
            progress->received_octets + claimed > progress->sent_octets + progress->sent_octets / 10)
            intake = (struct intake){.state = INTAKE_UNUSABLE};
        else
            progress->received_octets += claimed;
        transfer->subintervals[number - 1] = intake;
    }
    progress->finished = MIN(number, transfer->setup.subintervals);
    if (progress->finished == transfer->setup.subintervals && !status->action)
        transfer_stop(transfer, OUTCOME_COMPLETE, arrival);
}

static void follow(struct transfer *transfer, const struct status_pdu *status, int64_t arrival)
{
    const struct transfer_setup *setup = &transfer->setup;
    if (!pdu_is_fixed_rate(&setup->agreed))
        transfer->backoff_at = arrival + setup->agreed.upper_delay_ms * NANOS_MS +
                               (2 + setup->timeouts.backoff_start) * transfer_trial(transfer);
    if (!setup->server) {
        const uint32_t mean = status->trial.datagrams
                                  ? MIN(status->trial.octets / status->trial.datagrams, RATE_MAX_PAYLOAD) +
                                        setup->shape.overhead
                                  : 0;
        transfer->progress.arrived = MAX(transfer->progress.arrived, mean);
        obey(transfer, &status->rate, arrival);
        return;
    }
    transfer->stop_at = MIN(transfer->stop_at, arrival + transfer_duration(transfer) + SERVER_GRACE);
    transfer_steer(transfer, status);
    transfer_send_at(transfer, search_rate(&transfer->search), arrival);
}

bool transfer_take_status(struct transfer *transfer, struct bytes datagram, int64_t arrival)
{
    struct status_pdu status;
    if (!pdu_decode_status(datagram, transfer->setup.agreed.version, &status) ||
        pdu_auth_check(&transfer->setup.auth, datagram, arrival + transfer->unix_offset) != PDU_AUTHENTIC)
        return false;
    const int32_t ahead = (int32_t)(status.sequence - transfer->status_sequence);
    if (ahead <= 0) /* late or replayed: it neither steers nor keeps the load going */
        return false;
    if (transfer->progress.state == TRANSFER_RUNNING) {
        transfer->progress.statuses++;
        transfer->progress.statuses_lost += (uint32_t)ahead - 1;
        transfer->header.statuses_missed = (uint32_t)MIN(ahead - 1, UINT16_MAX - 1);
        transfer->header.echo_s = status.sent_s;
        transfer->header.echo_ns = status.sent_ns;
        if (!status.action)
            follow(transfer, &status, arrival);
        load_source_hurry(&transfer->source, arrival);
        if (!transfer->setup.server)
            keep_subinterval(transfer, &status, arrival);
    }
    transfer->status_sequence = status.sequence;
    if (status.action)
        transfer_peer_stops(transfer, arrival);
    return true;
}

struct load_burst transfer_load_due(struct transfer *transfer, int64_t now)
{
    if (transfer->progress.state != TRANSFER_RUNNING)
        return (struct load_burst){0};
    const struct load_burst burst = load_source_due(&transfer->source, now);
    transfer->progress.asked_octets = transfer->source.asked_octets;
    return burst;
}

void transfer_write_load(struct transfer *transfer, uint32_t size, int64_t now, struct bytes out)
{
    struct load_pdu *header = &transfer->header;
    const int64_t time = now + transfer->wire_offset;
    const int64_t held = transfer->progress.heard ? MAX(now - transfer->heard_at, 0) / NANOS_MS : 0;
    header->size = size;
    header->sent_s = (uint32_t)(time / NANOS_S);
    header->sent_ns = (uint32_t)(time % NANOS_S);
    header->echo_delay_ms = (uint32_t)MIN(held, UINT16_MAX);
    pdu_encode_loads(header, transfer->setup.agreed.version, out);
}

void transfer_load_sent(struct transfer *transfer, uint32_t count, int64_t now)
{
    load_source_sent(&transfer->source, count);
    transfer->header.sequence += count;
    if (transfer->sent_octets) {
        const size_t interval = (size_t)((now - transfer->began) / transfer->setup.rate_interval);
        if (interval < transfer->rate_intervals)
            transfer->sent_octets[interval] += transfer->source.sent_octets - transfer->progress.sent_octets;
    }
    transfer->progress.sent_octets = transfer->source.sent_octets;
}
