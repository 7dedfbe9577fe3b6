#include "capacity/flow/load_writer.h"

#include "base/memory.h"
#include "clock/clock.h"
#include "udp/path.h"

#include <errno.h>

/* The datagrams of one call share a send time, so a call must be short. */
enum { BUNDLES_A_CALL = 4, BUFFER_SIZE = BUNDLES_A_CALL * UDP_BUNDLE_SIZE };

/* Below this rate bundles save little, and a shaper that takes one for a single packet would blur the result.
 */
#define BUNDLE_FROM (250 * RATE_MEGA)

/* A wake-up costs more than a small bundle, so two ticks' bursts go together as long as they make just one.
 */
#define PAIRED_PAUSE (200 * NANOS_US)
#define PAIRED_UP_TO (2500 * RATE_MEGA)

/* What goes singly beside the bundles is less than this. */
#define SINGLES_BELOW (0.5 * BUNDLE_FROM)

void load_writer_init(struct load_writer *writer, struct udp *udp, bool random_payload)
{
    *writer = (struct load_writer){.udp = udp,
                                   .bundles = udp_path_sends_bundles(udp),
                                   .random_payload = random_payload,
                                   .random = {random_secret()},
                                   .buffer = {memory_new(1, BUFFER_SIZE), BUFFER_SIZE}};
}

void load_writer_free(struct load_writer *writer)
{
    free(writer->buffer.data);
}

static bool is_bundling(const struct load_writer *writer, const struct transfer *transfer)
{
    return writer->bundles && transfer->progress.rate >= BUNDLE_FROM;
}

int64_t load_writer_pause(const struct load_writer *writer, const struct transfer *transfer)
{
    return is_bundling(writer, transfer) && transfer->progress.rate <= PAIRED_UP_TO ? PAIRED_PAUSE : 0;
}

/* Returns room for the burst, with no header of an earlier one left in its payloads. */
static struct bytes prepare(struct load_writer *writer, struct load_burst burst)
{
    const struct bytes room = bytes_slice(writer->buffer, 0, (size_t)burst.size * burst.count);
    struct load_burst *written = &writer->written;
    if (writer->random_payload) {
        random_fill(&writer->random, room);
    } else if (burst.size == written->size) {
        written->count = MAX(written->count, burst.count);
    } else {
        for (size_t i = 0; i < written->count; i++)
            bytes_clear(bytes_slice(writer->buffer, i * written->size, RATE_MIN_PAYLOAD));
        *written = burst;
    }
    return room;
}

/* Whether the failure has a cure, so that the datagrams should be made again. */
static bool cure(struct load_writer *writer, struct transfer *transfer, int cause, bool bundled, int64_t now)
{
    if (cause != EMSGSIZE && cause != EINVAL && cause != EIO)
        return false;
    if (transfer_fit(transfer, udp_path_mtu(writer->udp), now))
        return true;
    writer->bundles &= !bundled;
    return bundled;
}

/* What the host drops keeps its number: a shaper in its own queue is a bottleneck like any other. */
static bool send_burst(struct load_writer *writer, struct transfer *transfer, struct load_burst burst,
                       int64_t now)
{
    const bool bundled = is_bundling(writer, transfer);
    const uint32_t each = bundled ? MIN(UDP_BUNDLE_SIZE / burst.size, UDP_BUNDLE_DATAGRAMS) : 1;
    const uint32_t most = MIN(BUFFER_SIZE / burst.size, bundled ? each * BUNDLES_A_CALL : UDP_MAX_BATCH);
    burst.count = MIN(burst.count, most);
    struct bytes room = prepare(writer, burst);
    transfer_write_load(transfer, burst.size, now, room);
    writer->bundled |= bundled;

    struct datagram messages[UDP_MAX_BATCH];
    size_t count = 0;
    for (; room.size; room = bytes_from(room, (size_t)each * burst.size)) {
        const struct bytes payload = bytes_slice(room, 0, (size_t)each * burst.size);
        messages[count++] =
            (struct datagram){.payload = payload,
                              .traffic_class = (uint8_t)transfer->setup.agreed.traffic_class,
                              .segment_size = (uint16_t)(payload.size > burst.size ? burst.size : 0)};
    }
    for (size_t done = 0; done < count;) {
        const int sent = udp_send(writer->udp, messages + done, count - done);
        if (sent == -EAGAIN ||
            (sent < 0 && cure(writer, transfer, -sent, messages[done].segment_size != 0, now)))
            return sent != -EAGAIN;
        const uint32_t gone = MIN((uint32_t)MAX(sent, 1) * each, burst.count - (uint32_t)done * each);
        if (sent < 0) {
            writer->refused += gone;
            writer->refusal = -sent;
            transfer_load_refused(transfer, gone);
        } else {
            transfer_load_sent(transfer, gone, now);
        }
        done += (size_t)MAX(sent, 1);
    }
    return true;
}

/* On a virtual link a bundle stays whole, and a filter or a policer may drop it as too long. */
static void check_bundles(struct load_writer *writer, const struct transfer *transfer)
{
    const struct status_counts *trial = &transfer->trial;
    if (writer->reports == transfer->progress.statuses || writer->bundles_pass)
        return;
    writer->reports = transfer->progress.statuses;
    const double delivered =
        RATE_MEGA * pdu_trial_bits(trial, transfer->setup.shape.overhead) / MAX(trial->duration_us, 1);
    writer->bundles_pass = delivered >= BUNDLE_FROM;
    if (writer->bundled && delivered < SINGLES_BELOW && (!trial->datagrams || trial->lost > trial->datagrams))
        writer->bundles = false;
}

bool load_writer_send(struct load_writer *writer, struct transfer *transfer)
{
    check_bundles(writer, transfer);
    for (size_t i = 0; i < COUNT_OF(transfer->source.lanes); i++) {
        const int64_t now = clock_monotonic();
        const struct load_burst burst = transfer_load_due(transfer, now);
        if (!burst.count)
            break;
        if (!send_burst(writer, transfer, burst, now))
            return false;
    }
    return true;
}
