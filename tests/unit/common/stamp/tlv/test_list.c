/* Lists of TLVs against Scapy's packets and known answers, and reading as the inverse of writing. */
#include "tests/unit/peer_packets.h"
#include "tests/unit/unit.h"

#include "crypto/random.h"
#include "net/dscp.h"
#include "stamp/packet.h"
#include "stamp/tlv/access_report.h"
#include "stamp/tlv/cos.h"
#include "stamp/tlv/direct.h"
#include "stamp/tlv/follow_up.h"
#include "stamp/tlv/list.h"
#include "stamp/tlv/location.h"
#include "stamp/tlv/timestamp_info.h"

/* What the sender puts into its TLVs. */
struct asked {
    uint8_t reply_dscp;
    uint32_t sent;
    struct tlv_access_report access;
};

static void write_asked(const void *context, unsigned type, struct bytes value)
{
    const struct asked *asked = context;
    if (type == TLV_LOCATION)
        tlv_location_ask(value);
    else if (type == TLV_COS)
        tlv_cos_write(value, (struct tlv_cos){.reply_dscp = asked->reply_dscp});
    else if (type == TLV_DIRECT)
        tlv_direct_ask(value, asked->sent);
    else if (type == TLV_ACCESS_REPORT)
        tlv_access_report_write(value, asked->access);
}

static struct tlv_request request_of(unsigned types)
{
    struct tlv_request request = {.types = types};
    for (unsigned type = 1; type < TLV_TYPES; type++)
        if (types & TLV_BIT(type))
            request.lengths[type] =
                type == TLV_LOCATION ? tlv_location_ask_length() : tlv_codec_of(type)->min_length;
    return request;
}

static struct hmac *counting_key(void)
{
    const struct bytes key = unit_hex("000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f");
    return hmac_create(key.data, key.size);
}

START_TEST(hmac_known_answers)
{
    struct hmac *key = counting_key();
    uint8_t buffer[PACKET_AUTH_SIZE + 28];
    const struct bytes packet = BYTES_OF(buffer);
    const struct tlv_request request = request_of(TLV_BIT(TLV_COS) | TLV_BIT(TLV_HMAC));
    packet_write_request(packet, true, &(struct packet_header){1, 0, 0x8f84, 0xbeef});
    tlv_list_ask(packet, true, &request, (struct tlv_writer){write_asked, &(struct asked){.reply_dscp = 46}},
                 key);
    packet_seal(packet, UINT64_C(0xed00378040000000), key);
    ck_assert_hex(bytes_from(packet, 96),
                  "c348acacd366abb5d7b73141d24d8acc80040004b800000080080010b6ba3e74ddb7a04bb4b142f70c11b7b5");
    for (size_t bit = 0; bit < 8 * PACKET_AUTH_SIZE; bit++) {
        ck_assert(packet_verify(packet, key));
        buffer[bit / 8] ^= (uint8_t)(1 << bit % 8);
        ck_assert(!packet_verify(packet, key));
        buffer[bit / 8] ^= (uint8_t)(1 << bit % 8);
    }
    hmac_destroy(key);
}
END_TEST

START_TEST(tlvs_are_answered_as_the_rfc_has_them)
{
    const struct bytes packet = unit_hex(scapy_tlv_request);
    const struct tlv_survey survey = tlv_list_survey(packet, false);
    const struct datagram request = {.remote = {{192, 0, 2, 1}, 0, 50000, AF_INET},
                                     .local = {{192, 0, 2, 2}, 0, 862, AF_INET},
                                     .traffic_class = dscp_traffic_class(10, 1)};
    const struct tlv_facts facts = {
        .request = &request,
        .allowed_dscp = UINT64_MAX,
        .disclosed = ~0U,
        .sync_source = SYNC_NTP,
        .counts_known = true,
        .received = 9,
        .sent = 8,
        .previous_sequence = 7,
        .previous_departure.time = wire_time_decode(UINT64_C(0xed00377f58000000), (struct wire_format){0})};
    struct tlv_effects effects = {0};
    ck_assert_uint_eq(tlv_list_answer(&survey, &facts, &effects, NULL), TLV_UNRECOGNIZED);
    ck_assert_hex(survey.list, &scapy_tlv_reply[2 * PACKET_SIZE]);
    ck_assert(effects.reply_dscp == 46 && effects.access_id == ACCESS_3GPP);
}
END_TEST

static struct asked random_asked(struct random *random)
{
    const uint64_t draw = random_next(random);
    return (struct asked){.reply_dscp = draw & 63,
                          .sent = (uint32_t)(draw >> 32),
                          .access = {.id = 1 + (draw >> 6 & 1), .code = (uint8_t)(draw >> 8)}};
}

static struct datagram random_datagram(struct random *random)
{
    uint8_t ip[17];
    random_fill(random, BYTES_OF(ip));
    return (struct datagram){
        .remote = address_make(ip[0] & 1 ? AF_INET : AF_INET6, ip, (uint16_t)random_next(random)),
        .local = address_make(ip[1] & 1 ? AF_INET : AF_INET6, ip + 1, 862),
        .traffic_class = ip[2],
        .arrival.origin = ip[3] % TIMESTAMP_ORIGINS};
}

static struct tlv_facts random_facts(struct random *random, const struct datagram *request)
{
    const uint64_t draw = random_next(random);
    struct tlv_facts facts = {.request = request,
                              .mac.size = draw & 1 ? 6 : 8,
                              .allowed_dscp = UINT64_MAX,
                              .disclosed = ~0U,
                              .sync_source = (uint8_t)(draw >> 8),
                              .time_format.ptp = draw & 2,
                              .counts_known = true,
                              .received = (uint32_t)random_next(random),
                              .sent = (uint32_t)random_next(random),
                              .previous_sequence = (uint32_t)random_next(random),
                              .previous_departure = {(int64_t)(draw >> 3), (draw >> 16) % TIMESTAMP_ORIGINS}};
    random_fill(random, BYTES_OF(facts.mac.octets));
    return facts;
}

static void assert_same_values(const struct bytes *values, const struct asked *asked,
                               const struct tlv_facts *facts)
{
    const struct datagram *request = facts->request;
    const struct tlv_location location = tlv_location_read(values[TLV_LOCATION]);
    const struct tlv_timestamp_info info = tlv_timestamp_info_read(values[TLV_TIMESTAMP_INFO]);
    const struct tlv_cos cos = tlv_cos_read(values[TLV_COS]);
    const struct tlv_direct direct = tlv_direct_read(values[TLV_DIRECT]);
    const struct tlv_access_report access = tlv_access_report_read(values[TLV_ACCESS_REPORT]);
    const struct tlv_follow_up follow_up = tlv_follow_up_read(values[TLV_FOLLOW_UP]);
    ck_assert(address_equal(&location.source, &request->remote) &&
              address_equal(&location.destination, &request->local));
    ck_assert_str_eq(link_address_text(&location.mac).text, link_address_text(&facts->mac).text);
    ck_assert(info.source_in == facts->sync_source && info.source_out == facts->sync_source &&
              info.method_in == stamp_method_of(request->arrival.origin) &&
              info.method_out == METHOD_SOFTWARE);
    ck_assert(cos.reply_dscp == asked->reply_dscp && cos.arrived_dscp == request->traffic_class >> 2 &&
              cos.arrived_ecn == (request->traffic_class & 3) && !cos.refused);
    ck_assert(direct.sender_sent == asked->sent && direct.reflector_received == facts->received &&
              direct.reflector_sent == facts->sent);
    ck_assert_mem_eq(&access, &asked->access, sizeof access);
    ck_assert(follow_up.sequence == facts->previous_sequence &&
              follow_up.timestamp == wire_time_encode(facts->previous_departure.time, facts->time_format) &&
              follow_up.method == stamp_method_of(facts->previous_departure.origin));
}

START_TEST(reading_inverts_asking_and_answering)
{
    struct random random = {2};
    struct hmac *key = counting_key();
    for (int round = 0; round < 500; round++) {
        const bool auth = round & 1;
        const struct tlv_request request = request_of(TLV_BIT(TLV_HMAC + 1) - TLV_BIT(TLV_PADDING));
        const struct asked asked = random_asked(&random);
        const struct datagram datagram = random_datagram(&random);
        const struct tlv_facts facts = random_facts(&random, &datagram);
        uint8_t buffer[400] = {0};
        const struct bytes packet = {buffer,
                                     packet_size(auth) + tlv_list_size(&request) + (size_t)round % 50};
        const uint64_t draw = random_next(&random);
        const struct packet_reply put = {{(uint32_t)draw, draw * 3, (uint16_t)draw, 5},
                                         draw * 5,
                                         {(uint32_t)(draw >> 9), draw * 7, 77},
                                         (uint8_t)draw};
        tlv_list_ask(packet, auth, &request, (struct tlv_writer){write_asked, &asked}, key);
        const struct tlv_survey survey = tlv_list_survey(packet, auth);
        ck_assert(tlv_list_verify(&survey, key));
        packet_write_reply(packet, auth, &put);
        ck_assert_uint_eq(tlv_list_answer(&survey, &facts, &(struct tlv_effects){0}, key), 0);

        struct tlv_reply reply;
        const struct packet_reply got = packet_read_reply(packet, auth);
        tlv_list_read(packet, auth, &request, key, &reply);
        ck_assert(got.own.sequence == put.own.sequence && got.own.timestamp == put.own.timestamp &&
                  got.received == put.received);
        ck_assert(got.sender.sequence == put.sender.sequence &&
                  got.sender.timestamp == put.sender.timestamp && got.ttl == put.ttl);
        assert_same_values(reply.values, &asked, &facts);
    }
    hmac_destroy(key);
}
END_TEST

START_TEST(each_octet_of_timestamp_information_is_read_for_itself)
{
    const struct tlv_timestamp_info info = tlv_timestamp_info_read(unit_hex("05030201"));
    ck_assert(info.source_in == 5 && info.method_in == 3 && info.source_out == 2 && info.method_out == 1);
}
END_TEST

/* The raw TLVs are found by their place, which depends on the lengths of those before them. */
START_TEST(the_request_decides_the_length_of_a_value)
{
    uint8_t buffer[PACKET_SIZE + 22] = {0};
    const struct bytes packet = BYTES_OF(buffer);
    const struct bytes raw = unit_hex("80c80002aabb");
    const struct tlv_request request = {.types = TLV_BIT(TLV_TIMESTAMP_INFO),
                                        .lengths[TLV_TIMESTAMP_INFO] = 12,
                                        .raw = raw.data,
                                        .raw_size = raw.size};
    struct tlv_reply reply;
    ck_assert_uint_eq(tlv_list_size(&request), sizeof buffer - PACKET_SIZE);
    tlv_list_ask(packet, false, &request, (struct tlv_writer){write_asked, NULL}, NULL);
    ck_assert_hex(packet_tlvs(packet, false), "8003000c00000000000000000000000080c80002aabb");
    buffer[PACKET_SIZE + TLV_FLAGS_AT] = 0;
    tlv_list_read(packet, false, &request, NULL, &reply);
    ck_assert_uint_eq(reply.values[TLV_TIMESTAMP_INFO].size, 12);
    ck_assert_hex(reply.raw, "80c80002aabb");
}
END_TEST

UNIT_MAIN("tlv list", hmac_known_answers, tlvs_are_answered_as_the_rfc_has_them,
          reading_inverts_asking_and_answering, each_octet_of_timestamp_information_is_read_for_itself,
          the_request_decides_the_length_of_a_value)
