/* Timestamps and base packets against other implementations' packets and known answers. */
#include "tests/unit/peer_packets.h"
#include "tests/unit/unit.h"

#include "crypto/random.h"
#include "stamp/packet.h"
#include "stamp/wire_time.h"

#define NEW_YEAR INT64_C(1767225600250000000) /* 2026-01-01T00:00:00.25Z */

static const struct wire_format ntp = {false, 37 * NANOS_S};
static const struct wire_format ptp = {true, 37 * NANOS_S};

START_TEST(timestamps)
{
    const int64_t rollover = INT64_C(2085978496) * NANOS_S;
    struct random random = {1};
    ck_assert_uint_eq(wire_time_encode(NEW_YEAR, ntp), UINT64_C(0xed00378040000000));
    ck_assert_uint_eq(wire_time_encode(NEW_YEAR, ptp), UINT64_C(0x6955b9250ee6b280));
    ck_assert_int_eq(wire_time_decode(UINT64_C(0x180000000), ntp), rollover + 1500 * NANOS_MS);
    ck_assert_int_eq(wire_time_decode(wire_time_encode(rollover, ntp), ntp), rollover);
    ck_assert_int_eq(wire_time_decode(0, ntp), NANOS_UNKNOWN);
    ck_assert_int_eq(wire_time_decode(UINT64_C(0x6955b9253b9aca00), ptp), NANOS_UNKNOWN);
    for (int i = 0; i < 10000; i++) {
        const int64_t time = (int64_t)(random_next(&random) % (UINT64_C(4200000000) * NANOS_S));
        ck_assert(wire_time_decode(wire_time_encode(time, ntp), ntp) == time &&
                  wire_time_decode(wire_time_encode(time, ptp), ptp) == time);
    }
}
END_TEST

START_TEST(error_estimates)
{
    ck_assert_uint_eq(wire_estimate_encode((struct clock_quality){true, NANOS_MS}, false), 0x8f84);
    ck_assert_uint_eq(wire_estimate_encode((struct clock_quality){true, NANOS_US}, true), 0xc587);
    ck_assert_uint_eq(wire_estimate_encode((struct clock_quality){false, 0}, false), 0x0001);
    ck_assert_int_eq(wire_estimate_error(0x8f84), 1007081);
    ck_assert(wire_estimate_mark(0x8f84) == 0x9042 && wire_estimate_mark(0x45ff) == 0x4740);
    ck_assert(wire_estimate_is_marked(0x9042) && !wire_estimate_is_marked(0x8f84) &&
              !wire_estimate_is_marked(1));
    ck_assert_int_eq(wire_estimate_error(0x3fff), INT64_MAX);
    ck_assert_int_eq(wire_estimate_error(0x8f00), NANOS_UNKNOWN);
}
END_TEST

START_TEST(base_packets_of_peers)
{
    const struct packet_header request = packet_read_request(unit_hex(scapy_request), false);
    ck_assert(request.sequence == 0x01020304 && request.ssid == 0xbeef && request.estimate == 0x8f84);
    const struct packet_reply reply = {
        {9, UINT64_C(0xed00378058000000), 0x1603, 0xbeef}, UINT64_C(0xed00378050000000), request, 61};
    const struct bytes packet = unit_hex(scapy_request);
    packet_write_reply(packet, false, &reply);
    ck_assert_hex(packet, scapy_reply);
    ck_assert_uint_eq(packet_read_request(unit_hex(twampy_request), false).estimate, 0x3fff);
    const struct packet_reply short_reply = packet_read_reply(unit_hex(twampy_reply), false);
    ck_assert(short_reply.sender.timestamp == request.timestamp && short_reply.ttl == 0 &&
              short_reply.own.ssid == 0);
}
END_TEST

UNIT_MAIN("packet", timestamps, error_estimates, base_packets_of_peers)
