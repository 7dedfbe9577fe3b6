/* Lists of TLVs against Scapy's packets and known answers, and reading as the inverse of writing. */
#include "tests/unit/peer_packets.h"
#include "tests/unit/unit.h"

#include "crypto/random.h"
#include "stamp/packet.h"
#include "stamp/tlv/list.h"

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
    const struct tlv_request request = {TLV_BIT(TLV_COS) | TLV_BIT(TLV_HMAC), .values.cos.reply_dscp = 46};
    packet_write_request(packet, true, &(struct packet_header){1, 0, 0x8f84, 0xbeef});
    tlv_list_ask(packet, true, &request, key);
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
    struct tlv_exchange exchange = {{{{{192, 0, 2, 1}, 0, 50000, AF_INET}, {{192, 0, 2, 2}, 0, 862, AF_INET}},
                                     {1, 2, 1, 2},
                                     {0, 10, 1},
                                     {0, 9, 8},
                                     .follow_up = {7, UINT64_C(0xed00377f58000000), 2}},
                                    true,
                                    UINT64_MAX};
    ck_assert_uint_eq(tlv_list_answer(&survey, &exchange, NULL), TLV_UNRECOGNIZED);
    ck_assert_hex(survey.list, &scapy_tlv_reply[2 * PACKET_SIZE]);
    ck_assert(exchange.reply_dscp == 46 && exchange.access_report.id == ACCESS_3GPP);
}
END_TEST

static struct tlv_values random_values(struct random *random)
{
    struct tlv_values values;
    uint8_t ip[16];
    random_fill(random, (struct bytes){(uint8_t *)&values, sizeof values});
    random_fill(random, BYTES_OF(ip));
    values.location.source = address_make(ip[0] & 1 ? AF_INET : AF_INET6, ip, values.location.source.port);
    values.location.destination = address_make(ip[1] & 1 ? AF_INET : AF_INET6, ip, 862);
    values.location.mac.size = ip[2] & 1 ? 6 : 8;
    values.cos = (struct tlv_cos){ip[3] & 63, ip[4] & 63, ip[5] & 3};
    values.access_report.id = 1 + (ip[6] & 1);
    return values;
}

static void assert_same_values(const struct tlv_values *got, const struct tlv_values *put)
{
    ck_assert(address_equal(&got->location.source, &put->location.source) &&
              address_equal(&got->location.destination, &put->location.destination));
    ck_assert_str_eq(link_address_text(&got->location.mac).text, link_address_text(&put->location.mac).text);
    ck_assert_mem_eq(&got->timestamp_info, &put->timestamp_info, sizeof got->timestamp_info);
    ck_assert_mem_eq(&got->cos, &put->cos, sizeof got->cos);
    ck_assert_mem_eq(&got->direct, &put->direct, sizeof got->direct);
    ck_assert_mem_eq(&got->access_report, &put->access_report, sizeof got->access_report);
    ck_assert(got->follow_up.sequence == put->follow_up.sequence &&
              got->follow_up.timestamp == put->follow_up.timestamp &&
              got->follow_up.method == put->follow_up.method);
}

START_TEST(reading_inverts_asking_and_answering)
{
    struct random random = {2};
    struct hmac *key = counting_key();
    for (int round = 0; round < 500; round++) {
        const bool auth = round & 1;
        const struct tlv_request request = {TLV_BIT(TLV_TYPES) - 2, random_values(&random)};
        uint8_t buffer[400] = {0};
        const struct bytes packet = {buffer,
                                     packet_size(auth) + tlv_list_size(&request) + (size_t)round % 50};
        const uint64_t draw = random_next(&random);
        const struct packet_reply put = {{(uint32_t)draw, draw * 3, (uint16_t)draw, 5},
                                         draw * 5,
                                         {(uint32_t)(draw >> 9), draw * 7, 77},
                                         (uint8_t)draw};
        tlv_list_ask(packet, auth, &request, key);
        const struct tlv_survey survey = tlv_list_survey(packet, auth);
        ck_assert(tlv_list_verify(&survey, key));
        packet_write_reply(packet, auth, &put);
        ck_assert_uint_eq(
            tlv_list_answer(&survey, &(struct tlv_exchange){request.values, true, UINT64_MAX}, key), 0);

        struct tlv_reply reply;
        const struct packet_reply got = packet_read_reply(packet, auth);
        tlv_list_read(packet, auth, &request, key, &reply);
        ck_assert(got.own.sequence == put.own.sequence && got.own.timestamp == put.own.timestamp &&
                  got.received == put.received);
        ck_assert(got.sender.sequence == put.sender.sequence &&
                  got.sender.timestamp == put.sender.timestamp && got.ttl == put.ttl);
        assert_same_values(&reply.values, &request.values);
    }
    hmac_destroy(key);
}
END_TEST

UNIT_MAIN("tlv list", hmac_known_answers, tlvs_are_answered_as_the_rfc_has_them,
          reading_inverts_asking_and_answering)
