#include "capacity/transfer/receiving.h"

#include "base/macros.h"

/* The first status message leaves early, as there is no round trip to steer by until its time comes back. */
#define FIRST_TRIAL (5 * NANOS_MS)

/* udpst's client ignores a sub-interval that comes with the stop, so the last one is sent this many
 * times before the stop. */
enum { LAST_REPEATS = 3 };

/* Only a later packet ends a sub-interval, so that a peer's death never passes for a low rate. */
static void cut_subintervals(struct transfer *transfer, int64_t arrival)
{
    struct transfer_progress *progress = &transfer->progress;
    while (arrival >= transfer->cut_at && progress->finished < transfer->setup.subintervals) {
        const struct intake done = load_sink_cut(&transfer->sink, transfer_subinterval(transfer));
        if (transfer->cuts++) /* the first cut ends TRANSFER_LEAD, which is no sub-interval */
            transfer->subintervals[progress->finished++] = done;
        transfer->cut_at += transfer_subinterval(transfer);
    }
    if (progress->finished == transfer->setup.subintervals && !transfer->setup.server)
        transfer_stop(transfer, OUTCOME_COMPLETE, arrival);
}

bool transfer_take_load(struct transfer *transfer, struct bytes datagram, int64_t arrival)
{
    struct transfer_progress *progress = &transfer->progress;
    struct load_pdu load;
    if (!pdu_decode_load(datagram, transfer->setup.agreed.version, &load))
        return false;
    if (progress->state == TRANSFER_RUNNING) {
        if (!progress->heard) {
            transfer->next_message = arrival + FIRST_TRIAL;
            transfer->cut_at = transfer->cut_at ? transfer->cut_at : arrival + TRANSFER_LEAD;
        }
        if (arrival >= transfer->cut_at)
            cut_subintervals(transfer, arrival);
        const uint32_t size = (uint32_t)datagram.size + transfer->setup.shape.overhead;
        /*
         * All load repeats the count of missed status messages until the next one arrives, so the count is
         * taken only with a new echo. It is not believed unless it is less than the number that were sent.
         */
        if (load.echo_s * NANOS_S + load.echo_ns > transfer->sink.echoed)
            progress->statuses_lost += load.statuses_missed < progress->statuses ? load.statuses_missed : 0;
        load_sink_take(&transfer->sink, &load, datagram.size, arrival + transfer->wire_offset);
        progress->received_octets += size;
        progress->arrived = progress->largest = MAX(progress->largest, size);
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
    status->rtt_low_ms = intake_ms(nanos_between(intake->least_rtt, intake->rtt_min));
    status->rtt_high_ms =
        intake->rtt_max == NANOS_UNKNOWN ? 0 : intake_ms(intake->rtt_max - intake->least_rtt);
    status->elapsed_ms = transfer->reported * transfer->setup.agreed.subinterval_ms;
}

struct bytes transfer_write_status(struct transfer *transfer, int64_t now, int64_t horizon, struct bytes out)
{
    const struct transfer_setup *setup = &transfer->setup;
    const bool running = transfer->progress.state == TRANSFER_RUNNING;
    const int64_t time = now + transfer->wire_offset;
    struct status_pdu status = {.action = running ? 0 : PDU_STOP,
                                .sequence = ++transfer->status_sequence,
                                .sent_s = (uint32_t)(time / NANOS_S),
                                .sent_ns = (uint32_t)(time % NANOS_S)};
    transfer->progress.statuses += running;
    load_sink_report(&transfer->sink, horizon + transfer->wire_offset, &status);
    add_subinterval(transfer, &status);
    if (setup->server) {
        transfer_steer(transfer, &status);
        transfer->progress.rate = running ? search_rate(&transfer->search) : setup->search.table.first;
        status.rate = rate_to_wire(&setup->shape, rate_make(&setup->shape, transfer->progress.rate));
    }
    if (transfer->reported == setup->subintervals && ++transfer->repeats == LAST_REPEATS)
        transfer_stop(transfer, OUTCOME_COMPLETE, transfer->next_message);
    out = pdu_encode_status(&status, setup->agreed.version, out);
    pdu_auth_sign(&setup->auth, out, now + transfer->unix_offset);
    return out;
}
