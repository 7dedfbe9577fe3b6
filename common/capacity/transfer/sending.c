#include "capacity/transfer/sending.h"

#include "base/macros.h"
#include "base/memory.h"

#include <limits.h>

/* udpst's client needs this long after the duration to finish its last sub-interval. */
#define SERVER_GRACE (500 * NANOS_MS)

/* RFC 9097 section 8.1: the rate falls if no status comes for the upper delay threshold and so many trials.
 */
enum { BACKOFF_TRIALS = 2 };

/*
 * In a pair, a status message may be waiting behind the other direction's load, which is no fault of this
 * one's. So the load waits longer, and gives way only until the next one comes. It then does so by this share
 * in each trial, as it may be what keeps the other direction from hearing that it is too fast.
 */
#define PAIRED_BACKOFF_WAIT (400 * NANOS_MS)
#define PAIRED_BACKOFF_SHARE 0.25

/* A reported rate is not believed if it is above this multiple of the highest rate that was sent. */
#define MOST_BELIEVED_GAIN 1.5

/* The peer may report one part in so many more than was sent, as it can take duplicates for new packets. */
enum { DUPLICATES_ONE_IN = 10 };

static struct rate_shape load_shape(const struct transfer *transfer)
{
    return sizing_shape(&transfer->sizing, transfer->setup.shape);
}

static void set_rate(struct transfer *transfer, const struct sending_rate *sending, int64_t now)
{
    struct transfer_progress *progress = &transfer->progress;
    const uint32_t largest = rate_largest(&transfer->setup.shape, sending);
    load_source_set_rate(&transfer->source, sending, now);
    progress->rate = rate_of(&transfer->setup.shape, sending);
    progress->largest = MAX(progress->largest, largest);
    transfer->peak_rate = MAX(transfer->peak_rate, progress->rate);
}

static void send_at(struct transfer *transfer, int64_t rate, int64_t now)
{
    const struct rate_shape shape = load_shape(transfer);
    const struct sending_rate sending = rate_make(&shape, rate);
    set_rate(transfer, &sending, now);
}

/*
 * A client sends the packets that the server orders, if they are within its own limits. Otherwise it makes
 * the ordered rate, or its ceiling if that is lower, out of packets of its own shape.
 */
static void obey(struct transfer *transfer, const struct sending_rate *wire, int64_t now)
{
    const struct rate_shape shape = load_shape(transfer);
    const struct sending_rate order = rate_from_wire(&shape, *wire);
    const int64_t rate = rate_of(&shape, &order);
    if (rate == 0)
        send_at(transfer, RATE_LOWEST, now);
    else if (rate > transfer->setup.ceiling || shape.uniform ||
             rate_largest(&shape, &order) > MAX(shape.size, shape.jumbo_size))
        send_at(transfer, MIN(rate, transfer->setup.ceiling), now);
    else
        set_rate(transfer, &order, now);
    search_adopt(&transfer->search, transfer->progress.rate);
}

/* The largest packet that the test will use, short of jumbo packets. A low fixed rate has only small ones. */
static uint32_t full_size(const struct transfer *transfer)
{
    const struct transfer_setup *setup = &transfer->setup;
    if (!pdu_is_fixed_rate(&setup->agreed))
        return setup->shape.size;
    const struct sending_rate sending = rate_make(&setup->shape, search_rate(&transfer->search));
    return MIN(rate_largest(&setup->shape, &sending), setup->shape.size);
}

void transfer_begin_sending(struct transfer *transfer, int64_t now)
{
    const struct transfer_setup *setup = &transfer->setup;
    transfer->source.overhead = setup->shape.overhead;
    transfer->source.tick = setup->shape.tick_us * NANOS_US;
    transfer->header.sequence = 1;
    transfer->traced_at = now;
    transfer->sizing = sizing_begin(full_size(transfer), setup->round_trip, now);
    if (setup->rate_interval) {
        transfer->rate_intervals = (size_t)((transfer->stop_at - now) / setup->rate_interval + 1);
        transfer->sent_octets = memory_new(transfer->rate_intervals, sizeof *transfer->sent_octets);
    }
    /* Whatever was agreed, a server sends next to nothing until the client shows that it is listening. */
    if (setup->server)
        send_at(transfer, MIN(setup->search.table.first, RATE_LOWEST), now);
    else
        obey(transfer, &setup->agreed.rate, now);
    load_source_hurry(&transfer->source, now);
}

void transfer_slow_to_search(struct transfer *transfer, int64_t now)
{
    send_at(transfer, MIN(transfer->progress.rate, search_rate(&transfer->search)), now);
}

void transfer_back_off(struct transfer *transfer, int64_t now)
{
    if (transfer->setup.agreed.extras & ACTIVATION_PAIRED) {
        const int64_t rate = transfer->progress.rate;
        send_at(transfer, MAX(rate - (int64_t)(PAIRED_BACKOFF_SHARE * (double)rate), MIN(rate, RATE_LOWEST)),
                now);
    } else {
        search_back_off(&transfer->search);
        transfer_slow_to_search(transfer, now);
    }
    transfer->progress.backoffs++;
    transfer->backoff_at = MAX(transfer->backoff_at + transfer_trial(transfer), now + 1);
}

/* Returns what the server says it received in a sub-interval, marked as unusable if that cannot be true. */
static struct intake believe(struct transfer *transfer, const struct status_pdu *status)
{
    struct transfer_progress *progress = &transfer->progress;
    const int64_t length = transfer_subinterval(transfer);
    const struct intake intake = intake_from_wire(status, length);
    const double rate = intake_rate(&intake, transfer->setup.shape.overhead);
    const uint64_t claimed = (uint64_t)(rate / (CHAR_BIT * (double)NANOS_S) * (double)intake.duration);
    const bool count_wrapped = pdu_is_early(transfer->setup.agreed.version) &&
                               progress->rate / RATE_OCTET_PER_MS * (length / NANOS_MS) > UINT32_MAX;
    const bool too_fast = rate > MOST_BELIEVED_GAIN * (double)transfer->peak_rate;
    const bool too_much = progress->received_octets + claimed >
                          progress->sent_octets + progress->sent_octets / DUPLICATES_ONE_IN;
    if (count_wrapped || too_fast || too_much)
        return (struct intake){.state = INTAKE_UNUSABLE};
    progress->received_octets += claimed;
    return intake;
}

/* An upstream client keeps each sub-interval that the server reports, once, and not before it can have ended.
 */
static void keep_subinterval(struct transfer *transfer, const struct status_pdu *status, int64_t arrival)
{
    struct transfer_progress *progress = &transfer->progress;
    const uint32_t number = status->subinterval_number;
    if (number <= progress->finished ||
        number > (arrival - transfer->began) / transfer_subinterval(transfer) + 1)
        return;
    if (number <= transfer->setup.subintervals)
        transfer->subintervals[number - 1] = believe(transfer, status);
    progress->finished = MIN(number, transfer->setup.subintervals);
}

static void follow_sizing(struct transfer *transfer, const struct status_pdu *status)
{
    struct sizing *sizing = &transfer->sizing;
    struct transfer_progress *progress = &transfer->progress;
    if (sizing_take_report(sizing, &status->trial, transfer->setup.shape.overhead)) {
        const bool reduced = sizing->state == SIZING_REDUCED;
        progress->largest = MIN(reduced ? sizing->size : sizing->full, transfer->setup.shape.size);
        progress->vanished = reduced && sizing->size < transfer->setup.shape.size ? sizing->full : 0;
    }
    transfer->retry_due = progress->vanished && sizing->retries && sizing->full <= transfer->setup.shape.size;
}

static void trace_trial(struct transfer *transfer, const struct status_pdu *status, int64_t arrival)
{
    const uint64_t asked = transfer->source.asked_octets;
    const struct offer offer = {CHAR_BIT * (double)(asked - transfer->traced_octets),
                                arrival - transfer->traced_at};
    transfer->traced_octets = asked;
    transfer->traced_at = arrival;
    trace_add(&transfer->trace, &transfer->setup.agreed, status, transfer->setup.shape.overhead, offer);
}

static int64_t backoff_wait(const struct transfer *transfer)
{
    const struct transfer_setup *setup = &transfer->setup;
    const int64_t usual = setup->agreed.upper_delay_ms * NANOS_MS +
                          (BACKOFF_TRIALS + setup->timeouts.backoff_start) * transfer_trial(transfer);
    return setup->agreed.extras & ACTIVATION_PAIRED ? MAX(usual, PAIRED_BACKOFF_WAIT) : usual;
}

static void follow(struct transfer *transfer, const struct status_pdu *status, int64_t arrival)
{
    const struct transfer_setup *setup = &transfer->setup;
    if (!pdu_is_fixed_rate(&setup->agreed))
        transfer->backoff_at = arrival + backoff_wait(transfer);
    transfer->trial = status->trial;
    follow_sizing(transfer, status);
    if (!setup->server) {
        transfer_check_jumbo(transfer, status);
        obey(transfer, &status->rate, arrival);
        trace_trial(transfer, status, arrival);
        return;
    }
    transfer->stop_at = MIN(transfer->stop_at, arrival + transfer_duration(transfer) + SERVER_GRACE);
    transfer_steer(transfer, status);
    send_at(transfer, search_rate(&transfer->search), arrival);
}

bool transfer_take_status(struct transfer *transfer, struct bytes datagram, int64_t arrival)
{
    struct status_pdu status;
    if (!pdu_decode_status(datagram, transfer->setup.agreed.version, &status) ||
        pdu_auth_check(&transfer->setup.auth, datagram, arrival + transfer->unix_offset) != PDU_AUTHENTIC)
        return false;
    const int32_t ahead = (int32_t)(status.sequence - transfer->status_sequence);
    if (ahead <= 0) /* A late or replayed message neither steers the load nor keeps it going. */
        return false;
    if (!pdu_reports_ce(&transfer->setup.agreed))
        pdu_drop_ce(&status);
    if (transfer->progress.state == TRANSFER_RUNNING) {
        transfer->progress.ecn_cleared |= status.ecn_flags & STATUS_ECN_CLEARED;
        transfer->progress.statuses++;
        transfer->progress.statuses_lost += (uint32_t)ahead - 1;
        transfer->header.statuses_missed = (uint32_t)MIN(ahead - 1, PDU_STATUS_LATE - 1);
        transfer->header.echo_s = status.sent_s;
        transfer->header.echo_ns = status.sent_ns;
        if (!status.action)
            follow(transfer, &status, arrival);
        load_source_hurry(&transfer->source, arrival);
        if (!transfer->setup.server)
            keep_subinterval(transfer, &status, arrival);
        if (transfer->progress.finished == transfer->setup.subintervals && !status.action)
            transfer->stop_at = MIN(transfer->stop_at, MAX(arrival, transfer->setup.load_until));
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
    if (transfer->retry_due)
        return (struct load_burst){transfer->sizing.full - transfer->setup.shape.overhead, 1};
    if (sizing_advance(&transfer->sizing, now))
        send_at(transfer, transfer->progress.rate, now);
    const struct load_burst burst = load_source_due(&transfer->source, now);
    transfer->progress.sending_time = now - transfer->began;
    transfer->progress.asked_octets = transfer->source.asked_octets;
    return burst;
}

void transfer_write_load(struct transfer *transfer, uint32_t size, int64_t now, struct bytes out)
{
    struct load_pdu *header = &transfer->header;
    const int64_t time = now + transfer->wire_offset;
    const int64_t held = transfer->progress.heard ? MAX(now - transfer->progress.heard_at, 0) / NANOS_MS : 0;
    header->size = size;
    header->sent_s = (uint32_t)(time / NANOS_S);
    header->sent_ns = (uint32_t)(time % NANOS_S);
    header->echo_delay_ms = (uint32_t)MIN(held, UINT16_MAX);
    header->rx_stopped = transfer_rx_stopped(transfer, now);
    struct load_pdu numbered = *header;
    numbered.sequence = transfer->retry_due && !header->action ? 0 : header->sequence;
    pdu_encode_loads(&numbered, transfer->setup.agreed.version, out);
}

struct bytes transfer_write_last_load(struct transfer *transfer, int64_t now, struct bytes out)
{
    out = bytes_slice(out, 0, RATE_MIN_PAYLOAD);
    bytes_clear(out);
    transfer->header.action = PDU_STOP;
    transfer_write_load(transfer, RATE_MIN_PAYLOAD, now, out);
    transfer->header.sequence++;
    return out;
}

/* Returns the IP octets of the datagrams. */
static uint64_t take_due(struct transfer *transfer, uint32_t count)
{
    if (transfer->retry_due) {
        transfer->retry_due = false;
        transfer->sizing.retries--;
        return transfer->sizing.full;
    }
    transfer->header.sequence += count;
    return load_source_take(&transfer->source, count);
}

void transfer_load_sent(struct transfer *transfer, uint32_t count, int64_t now)
{
    const uint64_t octets = take_due(transfer, count);
    transfer->progress.sent_octets += octets;
    transfer->progress.datagrams += count;
    if (transfer->sent_octets) {
        const size_t interval = (size_t)((now - transfer->began) / transfer->setup.rate_interval);
        if (interval < transfer->rate_intervals)
            transfer->sent_octets[interval] += octets;
    }
}

void transfer_load_refused(struct transfer *transfer, uint32_t count)
{
    transfer->progress.refused_octets += take_due(transfer, count);
}
