#include "capacity/flow/flow.h"

#include "base/memory.h"
#include "base/thread.h"
#include "capacity/flow/load_writer.h"
#include "clock/clock.h"
#include "loop/waiter.h"
#include "udp/path.h"

#include <errno.h>

enum {
    LOAD_BATCH = 32,
    STATUS_BATCH = 4,
    BATCHES_A_ROUND = 8,
    PACKET_MEMORY = 2304, /* of a socket's buffer that a small packet may take */
};

/* Arrival times come from the kernel, so load may wait this long to be read with more. */
#define LONGEST_NAP NANOS_MS
#define SHORTEST_NAP (NANOS_MS / 32)
#define BLOCKED_RETRY (200 * NANOS_US)

struct kept_message {
    uint8_t octets[PDU_MAX_SIZE];
    size_t size;
};

struct flow {
    struct transfer transfer;
    struct udp *udp;
    struct udp_inbox *inbox;
    struct load_writer writer;
    struct kept_message request, response;
    struct loop *owner;
    struct waiter waiter;
    pthread_t thread;

    struct clock_watch clock;
    int64_t step;       /* of the real-time clock, while packets from before it may be waiting */
    int64_t horizon;    /* all that arrived before it has been read */
    int64_t nap;        /* 0 where the load is sent */
    int64_t blocked_at; /* the latest step, if it found the send buffer full; else 0 */
    size_t buffer_packets;
    bool napping, peer_gone;
    uint32_t drops;
    struct flow_progress progress;

    pthread_mutex_t lock; /* guards the rest */
    struct flow_progress published;
    bool stop_asked;
    int64_t ceiling_asked, origin_asked;
};

static int64_t read_clock(struct flow *flow)
{
    const uint32_t steps = flow->clock.steps;
    const int64_t now = clock_watch_read(&flow->clock);
    const int64_t offset = flow->clock.least + (flow->clock.most - flow->clock.least) / 2;
    if (flow->clock.steps != steps)
        flow->step += offset - flow->transfer.unix_offset;
    flow->transfer.unix_offset = offset;
    return now;
}

/* On the monotonic clock. A packet that was stamped before a step fits only by the earlier offset. */
static int64_t arrival_of(const struct flow *flow, const struct datagram *datagram, int64_t now)
{
    int64_t arrival = datagram->arrival.time - flow->transfer.unix_offset;
    const int64_t earlier = arrival + flow->step;
    if (llabs(earlier - flow->horizon) < llabs(arrival - flow->horizon) && earlier <= now)
        arrival = earlier;
    return MAX(MIN(arrival, now), flow->transfer.began);
}

static void send_message(const struct flow *flow, struct bytes message)
{
    const struct datagram datagram = {.payload = message,
                                      .traffic_class = (uint8_t)flow->transfer.setup.agreed.traffic_class};
    udp_send(flow->udp, &datagram, 1);
}

/* Returns about how many packets' room it took in the socket. */
static size_t take(struct flow *flow, const struct datagram *datagram, int64_t now)
{
    const struct bytes payload = datagram->payload;
    const int64_t arrival = arrival_of(flow, datagram, now);
    const size_t size = datagram->segment_size ? datagram->segment_size : payload.size;
    flow->horizon = MAX(flow->horizon, arrival);
    if (!flow->transfer.progress.heard && size && payload.size == flow->request.size &&
        memcmp(payload.data, flow->request.octets, payload.size) == 0) {
        send_message(flow, (struct bytes){flow->response.octets, flow->response.size});
        return 1;
    }
    flow->progress.bundles |= size < payload.size;
    if (flow->transfer.cuts)
        flow->progress.timestamps = MIN(flow->progress.timestamps, datagram->arrival.origin);
    for (size_t at = 0; at < payload.size && !datagram->truncated; at += size)
        transfer_receive(&flow->transfer, bytes_slice(payload, at, size), arrival,
                         dscp_ecn_of(datagram->traffic_class));
    return 1 + payload.size / RATE_TRADITIONAL_SIZE;
}

/* Returns the sum of what take() did, or SIZE_MAX if more are waiting. */
static size_t receive(struct flow *flow)
{
    size_t count = 0;
    for (int i = 0; i < BATCHES_A_ROUND; i++) {
        const int64_t before = clock_monotonic();
        const int64_t known_step = flow->step;
        const struct udp_batch batch = udp_receive(flow->udp, flow->inbox);
        const int64_t now = read_clock(flow);
        for (size_t k = 0; k < batch.count; k++)
            count += take(flow, &batch.datagrams[k], now);

        if (!batch.full) {
            flow->horizon = MAX(flow->horizon, before);
            flow->step -= known_step;
            return count;
        }
    }
    return SIZE_MAX;
}

static void take_notice(void *context, const struct udp_notice *notice)
{
    struct flow *flow = context;
    if (notice->kind != UDP_BOUNCED)
        return;
    if (notice->error != EMSGSIZE) {
        flow->progress.bounce = notice->bounce.reason;
        flow->peer_gone |= notice->error == ECONNREFUSED;
    } else { /* the kernel has judged the message, and may have lowered the route's MTU */
        flow->progress.mtu = udp_path_mtu(flow->udp);
        transfer_fit(&flow->transfer, flow->progress.mtu, clock_monotonic());
    }
}

static void count_drops(struct flow *flow)
{
    const uint32_t fresh = udp_drops(flow->udp) - flow->drops;
    flow->drops += fresh;
    flow->progress.socket_drops += fresh;
    flow->transfer.sink.subinterval.socket_drops += fresh;
}

static void publish(struct flow *flow)
{
    flow->progress.transfer = flow->transfer.progress;
    flow->progress.refused = flow->writer.refused;
    flow->progress.refusal = flow->writer.refusal;
    pthread_mutex_lock(&flow->lock);
    const bool news = flow->published.transfer.finished != flow->progress.transfer.finished ||
                      flow->published.transfer.origin != flow->progress.transfer.origin ||
                      flow->published.transfer.state != flow->progress.transfer.state;
    flow->published = flow->progress;
    pthread_mutex_unlock(&flow->lock);
    if (news)
        loop_wake(flow->owner);
}

/* While load keeps coming, reading it by the timer spares a wake-up for each packet. */
static void choose_nap(struct flow *flow, size_t received)
{
    flow->napping = flow->nap && received && flow->progress.timestamps != TIMESTAMP_USER &&
                    (flow->napping || received > 1);
    if (flow->napping && received > flow->buffer_packets / 8) /* the buffer's room is for bursts */
        flow->nap = MAX(flow->nap / 2, SHORTEST_NAP);
    else if (flow->napping && received < flow->buffer_packets / 16)
        flow->nap = MIN(flow->nap * 2, LONGEST_NAP);
}

/* Returns when the next step is due. */
static int64_t step(struct flow *flow, bool readable)
{
    struct transfer *transfer = &flow->transfer;
    const bool sends_load = transfer_sends_load(&transfer->setup);
    /* A sender's socket is watched, so it need only be read before a silence is judged. */
    const int64_t judged_at =
        MIN(transfer->backoff_at, transfer->progress.heard_at + transfer->setup.timeouts.feedback);
    const bool reads = readable || !sends_load || clock_monotonic() >= judged_at;
    const size_t received = reads ? receive(flow) : 0;
    const int64_t now = clock_monotonic();
    if (flow->peer_gone && received != SIZE_MAX)
        transfer_end(transfer, OUTCOME_PEER_GONE);
    if (!sends_load && now >= transfer->next_message)
        count_drops(flow);

    uint8_t room[PDU_MAX_SIZE];
    const struct bytes message = transfer_advance(transfer, now, flow->horizon, BYTES_OF(room));
    publish(flow); /* first, as the peer may answer a stop by asking for its next test */
    if (message.size)
        send_message(flow, message);
    const bool blocked = sends_load && !load_writer_send(&flow->writer, transfer);

    flow->progress.blocked += flow->blocked_at ? now - flow->blocked_at : 0;
    flow->blocked_at = blocked ? now : 0;

    int64_t deadline = transfer_deadline(transfer);
    choose_nap(flow, received);
    if (blocked)
        deadline = MAX(deadline, now + BLOCKED_RETRY);
    else if (sends_load && deadline > now)
        deadline = MAX(deadline, now + load_writer_pause(&flow->writer, transfer));
    else if (flow->napping)
        deadline = MIN(deadline, now + (received == SIZE_MAX ? 0 : flow->nap));
    return deadline;
}

static void heed_owner(struct flow *flow)
{
    pthread_mutex_lock(&flow->lock);
    const bool stop = flow->stop_asked;
    const int64_t ceiling = flow->ceiling_asked;
    const int64_t origin = flow->origin_asked;
    pthread_mutex_unlock(&flow->lock);
    transfer_postpone(&flow->transfer, origin);
    if (ceiling != flow->transfer.setup.ceiling)
        transfer_limit(&flow->transfer, ceiling, clock_monotonic());
    if (stop)
        transfer_stop(&flow->transfer, OUTCOME_INTERRUPTED, clock_monotonic());
}

static void *run(void *context)
{
    struct flow *flow = context;
    waiter_be_punctual();
    int64_t deadline = step(flow, true);
    while (flow->transfer.progress.state != TRANSFER_ENDED) {
        const struct waiter_news news =
            waiter_wait(&flow->waiter, flow->napping ? -1 : udp_fd(flow->udp), deadline);
        if (news.error)
            udp_read_notices(flow->udp, take_notice, flow);
        if (news.woken)
            heed_owner(flow);
        deadline = step(flow, news.readable || news.error || news.woken);
    }
    return NULL;
}

static void keep(struct kept_message *kept, struct bytes message)
{
    kept->size = MIN(message.size, sizeof kept->octets);
    if (kept->size)
        memcpy(kept->octets, message.data, kept->size);
}

static void release(struct flow *flow)
{
    waiter_close(&flow->waiter);
    udp_close(flow->udp);
    udp_inbox_destroy(flow->inbox);
    load_writer_free(&flow->writer);
    transfer_free(&flow->transfer);
    pthread_mutex_destroy(&flow->lock);
    free(flow);
}

static void prepare_socket(struct flow *flow, const struct flow_setup *setup)
{
    flow->progress.mtu = udp_path_mtu(flow->udp);
    flow->drops = udp_drops(flow->udp);
    if (transfer_sends_load(&setup->transfer)) {
        load_writer_init(&flow->writer, flow->udp, setup->random_payload);
        flow->inbox = udp_inbox_create(STATUS_BATCH, 2 * PDU_MAX_SIZE);
        return;
    }
    udp_path_receive_load(flow->udp, transfer_is_ecn_capable(&setup->transfer));
    flow->inbox = udp_inbox_create_anonymous(LOAD_BATCH, DATAGRAM_MAX_SIZE);
    flow->buffer_packets = (size_t)udp_path_receive_buffer(flow->udp) / PACKET_MEMORY;
    flow->nap = SHORTEST_NAP;
}

struct flow *flow_start(const struct flow_setup *setup, struct error *error)
{
    struct flow *flow = memory_new(1, sizeof *flow);
    pthread_mutex_init(&flow->lock, NULL);
    flow->udp = setup->udp;
    flow->owner = setup->owner;
    flow->ceiling_asked = setup->transfer.ceiling;
    flow->progress.timestamps = TIMESTAMP_HARDWARE;
    keep(&flow->request, setup->request);
    keep(&flow->response, setup->response);
    prepare_socket(flow, setup);
    flow->horizon = read_clock(flow);

    transfer_init(&flow->transfer, &setup->transfer, flow->horizon,
                  flow->horizon + flow->transfer.unix_offset);

    if (waiter_open(&flow->waiter, error) && thread_start(&flow->thread, run, flow, error))
        return flow;
    release(flow);
    return NULL;
}

void flow_stop(struct flow *flow)
{
    pthread_mutex_lock(&flow->lock);
    flow->stop_asked = true;
    pthread_mutex_unlock(&flow->lock);
    waiter_wake(&flow->waiter);
}

void flow_limit(struct flow *flow, int64_t ceiling)
{
    pthread_mutex_lock(&flow->lock);
    const bool changed = flow->ceiling_asked != ceiling;
    flow->ceiling_asked = ceiling;
    pthread_mutex_unlock(&flow->lock);
    if (changed)
        waiter_wake(&flow->waiter);
}

void flow_postpone(struct flow *flow, int64_t origin)
{
    pthread_mutex_lock(&flow->lock);
    const bool later = origin > MAX(flow->origin_asked, flow->published.transfer.origin);
    flow->origin_asked = MAX(flow->origin_asked, origin);
    pthread_mutex_unlock(&flow->lock);
    if (later)
        waiter_wake(&flow->waiter);
}

struct flow_progress flow_progress(struct flow *flow)
{
    pthread_mutex_lock(&flow->lock);
    const struct flow_progress progress = flow->published;
    pthread_mutex_unlock(&flow->lock);
    return progress;
}

const struct transfer *flow_transfer(const struct flow *flow)
{
    return &flow->transfer;
}

void flow_destroy(struct flow *flow)
{
    if (!flow)
        return;
    flow_stop(flow);
    pthread_join(flow->thread, NULL);
    release(flow);
}
