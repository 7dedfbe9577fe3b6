/* Probes, replies, departures and timeouts in any order, through the session and into the reports. */
#include "tests/fuzz/fuzz_input.h"

#include "stamp-sender/report/probe/report.h"
#include "stamp-sender/tlv/request.h"
#include "stamp-sender/tlv/table.h"
#include "stamp/wire_time.h"

#define EPOCH (1700000000 * NANOS_S)

enum { LANES = 2 };

struct rig {
    struct target target;
    struct moment moment;
    struct lane lanes[LANES];
    size_t lane;
    struct sample probes[LANES][4]; /* the latest */
};

static void show(void *context, const struct probe_event *event)
{
    const struct delays delays = sample_delays(event->sample);
    fuzz_require(delays.rtt == NANOS_UNKNOWN || delays.rtt >= 0);
    text_report.event(stdout, context, event);
}

static void send_probe(struct rig *rig, bool sent)
{
    struct session *session = &rig->lanes[rig->lane].session;
    uint8_t buffer[512];
    const uint32_t sequence = window_next_sequence(session->window);
    struct sample *probe = &rig->probes[rig->lane][sequence % 4];
    probe->sequence = sequence;
    const struct bytes packet = session_prepare(session, probe, BYTES_OF(buffer), &rig->moment, sequence);
    session_seal(session, probe, packet, &rig->moment, EPOCH + rig->moment.now);
    session_commit(session, probe, rig->moment.now, sent);
}

/* The reply is made to match a probe, and to carry near timestamps, as far as the input asks. */
static void receive(struct rig *rig, struct fuzz_input *input)
{
    struct session *session = &rig->lanes[rig->lane].session;
    const bool auth = session_options(session)->auth;
    const uint8_t choices = fuzz_octet(input);
    const struct sample *probe = &rig->probes[rig->lane][choices % 4];
    const struct datagram reply = {fuzz_take(input, fuzz_octet(input), 0),
                                   .arrival.time = EPOCH + rig->moment.now, .ttl = choices};
    struct packet_reply packet = packet_read_reply(reply.payload, auth);
    packet.own.ssid = choices & 4 ? 1 : 0;
    packet.sender = (struct packet_header){probe->sequence, probe->wire_t1};
    if (choices & 8)
        packet.received = packet.own.timestamp = probe->wire_t1 + packet.ttl;
    if (choices & 16)
        packet.own.sequence = probe->sequence - packet.ttl % 4;
    if (!(choices & 32))
        packet_write_reply(reply.payload, auth, &packet);
    packet_seal(reply.payload, packet.own.timestamp, auth ? session->setup.key : NULL);
    if (!session_options(session)->tlvs.members.count || session_owns_reply(session, &reply, !(choices & 64)))
        session_receive(session, &reply, &rig->moment, NULL);
    free(reply.payload.data);
}

static void act(struct rig *rig, struct fuzz_input *input)
{
    struct session *session = &rig->lanes[rig->lane].session;
    const uint8_t action = fuzz_octet(input);
    rig->moment.now += (action >> 3) * NANOS_MS;
    if (action % 8 < 3 && window_room(session->window))
        send_probe(rig, action % 8 != 2);
    else if (action % 8 < 6)
        receive(rig, input);
    else if (action % 8 == 6)
        window_expire(session->window, rig->moment.now);
    else if (action & 8)
        window_take_stamp(session->window, fuzz_octet(input),
                          (struct departure_stamp){1U << (action >> 4) % 3, EPOCH + rig->moment.now},
                          DEPARTURE_QUEUE | DEPARTURE_DRIVER);
    else if (action & 16)
        statistics_restart(&session->setup.ledger->statistics[PERIOD_INTERVAL], EPOCH + rig->moment.now);
    else if (action & 32)
        rig->lane = rig->lane + 1 < rig->target.lane_count ? rig->lane + 1 : 0;
    else
        rig->moment.clock_steps++;
}

/* Each bit stands for one of the TLVs that --tlv can name. */
static unsigned any_choice(unsigned bits)
{
    unsigned types = 0;
    for (const struct tlv_view *const *view = tlv_views; *view; view++) {
        if ((*view)->is_choice) {
            types |= bits & 1 ? TLV_BIT((*view)->type) : 0;
            bits >>= 1;
        }
    }
    return types;
}

static void steer(struct target_options *options, uint8_t mode)
{
    options->paths = mode & 1 ? LANES : 0;
    options->tlvs.members = (struct member_names){mode % 4 == 2 ? LANES : 0, {"a", "b"}};
    options->tlvs.replies = mode & 4 ? 3 : 0;
    options->tlvs.reply_gap = NANOS_MS;
    options->tlvs.return_path.kind = mode >> 3 & 3;
    options->tlvs.destination_node.family = mode & 32 ? AF_INET : AF_UNSPEC;
    options->ecn = mode >> 6;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct hmac *key;
    static struct target_shared shared;
    struct error error;
    if (!key) {
        key = hmac_create((const uint8_t *)"key", 3);
        shared.timestamping =
            timestamping_create(&(struct timestamping_setup){.mode = TIMESTAMPING_KERNEL}, &error);
    }
    struct fuzz_input input = {data, size};
    const uint8_t mode = fuzz_octet(&input);
    struct target_options options = target_options_defaults;
    options.ssid = 1;
    options.timeout = 50 * NANOS_MS;
    options.host_queues = mode & 16 ? HOST_QUEUES_EXCLUDE : HOST_QUEUES_INCLUDE;
    options.tlvs.choice.types = any_choice(fuzz_octet(&input));
    options.auth = mode & 1;
    options.on_zero_ssid = mode & 2 ? ZERO_SSID_BASE : ZERO_SSID_CONTINUE;
    options.tlvs.access_report.id = mode >> 2 & 1;
    options.tlvs.raw = (struct raw_tlvs){mode & 8 ? 6 : 0, {0x80, 200, 0, 2}};
    steer(&options, fuzz_octet(&input));
    request_settle(&options.tlvs, true);
    struct rig rig = {{&shared, &options}};
    rig.target.lanes = rig.lanes;
    rig.target.lane_count = target_options_lanes(&options);
    rig.lanes->endpoint.remote = (struct address){{192, 0, 2, 1}, .port = 862, .family = AF_INET};
    ledger_init(&rig.target.ledger, &options, true);
    for (size_t i = 0; i < rig.target.lane_count; i++)
        session_init(&rig.lanes[i].session,
                     &(struct session_setup){&rig.target.ledger, i, key, .observer = {show, &rig.target}});
    while (input.size)
        act(&rig, &input);
    for (size_t i = 0; i < rig.target.lane_count; i++)
        window_flush(rig.lanes[i].session.window, true);
    for (enum period period = PERIOD_RUN; period < PERIODS; period++) {
        const struct summary summary = statistics_summary(&rig.target.ledger.statistics[period]);
        fuzz_require(summary.lost_unknown <= summary.counts.lost && summary.rtt.min <= summary.rtt.p50 &&
                     summary.rtt.p99 <= summary.rtt.max);
        const enum summary_kind kind = period == PERIOD_RUN ? SUMMARY_FINAL : SUMMARY_INTERVAL;
        text_report.summary(stdout, &rig.target, &summary, kind);
        csv_report.summary(stdout, &rig.target, &summary, kind);
    }
    for (size_t i = 0; i < rig.target.lane_count; i++)
        session_free(&rig.lanes[i].session);
    ledger_free(&rig.target.ledger);
    return 0;
}
