#include "capacity/transfer/receiving.h"

#include "base/macros.h"

/* The first status message leaves early, as there is no round trip to steer by until its time comes back. */
#define FIRST_TRIAL (5 * NANOS_MS)

/* udpst's client ignores a sub-interval that comes with the stop, so the last one is sent this many
 * times before the stop. */
enum { LAST_REPEATS = 3 };

/* The first cut ends TRANSFER_LEAD, which is no sub-interval. */
static bool is_settling(const struct transfer *transfer)
{
    return transfer->cuts > transfer->progress.finished + 1;
}

static void settle(struct transfer *transfer)
{
    if (is_settling(transfer))
        transfer->subintervals[transfer->progress.finished++] = load_sink_settle(&transfer->sink);
}

/*
 * Only a later packet ends a sub-interval, so that a peer's death never passes for a low rate. It is finished
 * once the packets that were overtaken at its end have had their time to arrive, or the load ends.
 */
static void cut_subintervals(struct transfer *transfer, int64_t arrival, bool load_ends)
{
    const int64_t length = transfer_subinterval(transfer);
    for (; arrival >= transfer->cut_at && transfer->cuts <= transfer->setup.subintervals; transfer->cuts++) {
        settle(transfer);
        load_sink_cut(&transfer->sink, length);
        transfer->cut_at += length;
    }
    if (load_ends || arrival >= transfer->cut_at - length + load_sink_patience(&transfer->sink))
        settle(transfer);
    if (transfer->progress.finished == transfer->setup.subintervals && !transfer->setup.server)
        transfer_stop(transfer, OUTCOME_COMPLETE, arrival);
}

bool transfer_take_load(struct transfer *transfer, struct bytes datagram, int64_t arrival, unsigned ecn)
{
    struct transfer_progress *progress = &transfer->progress;
    struct load_pdu load;
    if (!pdu_decode_load(datagram, transfer->setup.agreed.version, &load))
        return false;
    if (progress->state == TRANSFER_RUNNING) {
        if (!progress->heard) {
            transfer->next_message = arrival + FIRST_TRIAL;
            transfer->cut_at = transfer->cut_at ? transfer->cut_at : arrival + TRANSFER_LEAD;
            progress->origin = transfer->cut_at;
            transfer->traced_sent = load.sent_s * NANOS_S + load.sent_ns;
            progress->unseen = MAX(load.sequence, 1) - 1;
        }
        if (arrival >= transfer->cut_at || is_settling(transfer))
            cut_subintervals(transfer, arrival, load.action);
        const uint32_t size = (uint32_t)datagram.size + transfer->setup.shape.overhead;
        /*
         * All load repeats the count of missed status messages until the next one arrives, so the count is
         * taken only with a new echo. It is not believed unless it is less than the number that were sent.
         */
        if (load.echo_s * NANOS_S + load.echo_ns > transfer->sink.echoed)
            progress->statuses_lost += load.statuses_missed < progress->statuses ? load.statuses_missed : 0;
        const bool capable = transfer_is_ecn_capable(&transfer->setup);
        load_sink_take(&transfer->sink, &load,
                       (struct load_arrival){.size = datagram.size,
                                             .time = arrival + transfer->wire_offset,
                                             .marked = capable && ecn == DSCP_ECN_CE});
        progress->ecn_cleared |= capable && !ecn;
        progress->datagrams++;
        progress->received_octets += size;
        progress->largest = MAX(progress->largest, size);
    }
    if (load.action)
        transfer_peer_stops(transfer, arrival);
    return true;
}

/* Sub-intervals go out in order, even if several ended while this process was not running. */
static void add_subinterval(struct transfer *transfer, struct status_pdu *status)
{
    transfer->reported += transfer->reported < transfer->progress.finished;
    if (!transfer->reported)
        return;
    const struct intake *intake = &transfer->subintervals[transfer->reported - 1];
    status->subinterval_number = transfer->reported;
    status->subinterval = intake_to_wire(intake);
    status->rtt_low_ms = intake_ms(intake->rtt_rise_min);
    status->rtt_high_ms = intake_ms(MAX(intake->rtt_rise_max, 0));
    if (transfer->setup.server) /* only a client reports them */
        status->socket_drops = (uint32_t)MIN(intake->socket_drops, PDU_MOST_SOCKET_DROPS);
    status->elapsed_ms = transfer->reported * transfer->setup.agreed.subinterval_ms;
}

/* What was offered is known from the packets' own times. The lost ones are taken to be of the mean size. */
static void trace_trial(struct transfer *transfer, const struct status_pdu *status)
{
    const struct status_counts *trial = &status->trial;
    const uint32_t overhead = transfer->setup.shape.overhead;
    const double originals = MAX(pdu_trial_originals(trial), 1);
    const struct offer offer = {pdu_trial_bits(trial, overhead) * (1 + trial->lost / originals),
                                MAX(transfer->sink.highest_sent - transfer->traced_sent, 0)};
    transfer->traced_sent = transfer->sink.highest_sent;
    trace_add(&transfer->trace, &transfer->setup.agreed, status, overhead, offer);
}

struct bytes transfer_write_status(struct transfer *transfer, int64_t now, int64_t horizon, struct bytes out)
{
    const struct transfer_setup *setup = &transfer->setup;
    const bool running = transfer->progress.state == TRANSFER_RUNNING;
    const int64_t time = now + transfer->wire_offset;
    struct status_pdu status = {.action = running ? 0 : PDU_STOP,
                                .rx_stopped = transfer_rx_stopped(transfer, horizon),
                                .ecn_flags = transfer->progress.ecn_cleared ? STATUS_ECN_CLEARED : 0,
                                .sequence = ++transfer->status_sequence,
                                .sent_s = (uint32_t)(time / NANOS_S),
                                .sent_ns = (uint32_t)(time % NANOS_S)};
    transfer->progress.statuses += running;
    load_sink_report(&transfer->sink, horizon + transfer->wire_offset, &status);
    add_subinterval(transfer, &status);
    if (running && !setup->server)
        trace_trial(transfer, &status);
    if (setup->server) {
        transfer_steer(transfer, &status);
        transfer->progress.rate = running ? search_rate(&transfer->search) : setup->search.table.first;
        status.rate = rate_to_wire(&setup->shape, rate_make(&setup->shape, transfer->progress.rate));
    }
    if (transfer->reported == setup->subintervals && ++transfer->repeats == LAST_REPEATS)
        transfer_stop(transfer, OUTCOME_COMPLETE, transfer->next_message);
    if (!pdu_reports_ce(&setup->agreed))
        pdu_drop_ce(&status);
    out = pdu_encode_status(&status, setup->agreed.version, out);
    pdu_auth_sign(&setup->auth, out, now + transfer->unix_offset);
    return out;
}
