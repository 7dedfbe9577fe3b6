/* The codecs and authentication, against messages captured from udpst 7.3.0, 8.2.0 and 9.0.0. */
#include "tests/unit/unit.h"

#include "capacity/intake.h"
#include "capacity/pdu_auth.h"
#include "crypto/random.h"

static const struct key key = {13, "example-key-1"};
static uint8_t room[PDU_MAX_SIZE];

static const char setup20[] = "ace10014000168e40100800a000001016b292f309e27ddb36ed3142cb24e6c4734167a39b06b0b"
                              "5cdaa10b56811bd4310ade4c3407000000";

START_TEST(version_20_signs_with_derived_keys)
{
    struct setup_pdu pdu;
    ck_assert(pdu_decode_setup(unit_hex(setup20), &pdu));
    ck_assert(pdu.test_id == 26852 && pdu.key_id == 7 && pdu.bandwidth == (SETUP_UPSTREAM | 10) &&
              !pdu.early);
    const int64_t time = pdu.auth_time * NANOS_S;
    const struct pdu_auth client = pdu_auth_derive(&key, &pdu, false);
    const struct pdu_auth server = pdu_auth_derive(&key, &pdu, true);
    struct bytes out = pdu_encode_setup(&pdu, BYTES_OF(room));
    pdu_auth_sign(&client, out, time);
    ck_assert_hex(out, setup20);
    ck_assert_int_eq(pdu_auth_check(&server, out, time + 5 * NANOS_S), PDU_AUTHENTIC);
    ck_assert_int_eq(pdu_auth_check(&server, out, time - 5 * NANOS_S), PDU_AUTHENTIC);
    ck_assert_int_eq(pdu_auth_check(&server, out, time + 6 * NANOS_S), PDU_BAD_TIME);
    ck_assert_int_eq(pdu_auth_check(&server, out, time - 6 * NANOS_S), PDU_BAD_TIME);
    ck_assert_int_eq(pdu_auth_check(&client, out, time), PDU_BAD_DIGEST);
    for (size_t i = 0; i < out.size - 2; i++) {
        room[i] ^= 1;
        ck_assert_int_eq(pdu_auth_check(&server, out, time), PDU_BAD_DIGEST);
        room[i] ^= 1;
    }
    out = pdu_encode_null(BYTES_OF(room));
    pdu_auth_sign(&server, out, time);
    ck_assert_hex(
        out,
        "dead0014010000016b292f309806f89363f15afea3168ccf58f1b9731d0708a09040ad1a0e76d8d44b4a18f307000000");
}

START_TEST(older_versions_sign_with_the_key_itself)
{
    static const char *const captured[] = {
        "ace1000801000000000001016b292f1644103c249570bb7c856d9d22e946b73113ca57db923261dcd8de9991c2fcf5b5",
        "ace1000b0001297e01000000000001016b292f43dc2dccb274c35787a6c4c8a4fcd96e2aa3a87269694502669e006d1222a7"
        "e0d400000000"};
    for (size_t i = 0; i < COUNT_OF(captured); i++) {
        struct setup_pdu pdu;
        ck_assert(pdu_decode_setup(unit_hex(captured[i]), &pdu));
        const struct bytes out = pdu_encode_setup(&pdu, BYTES_OF(room));
        pdu_auth_sign_old(&key, out);
        ck_assert_hex(out, captured[i]);
        ck_assert_int_eq(pdu_auth_check_old(&key, out, (pdu.auth_time + 150) * NANOS_S), PDU_AUTHENTIC);
        ck_assert_int_eq(pdu_auth_check_old(&key, out, (pdu.auth_time + 151) * NANOS_S), PDU_BAD_TIME);
    }
}

START_TEST(activation_in_each_layout)
{
    static const struct {
        unsigned version, addon;
        const char *hex;
    } captured[] = {{8, 35,
                     "ace200080101001e005a0032000501000001000a0003000a00000000000000000000000000000000000003e"
                     "8000000000000000000000023"},
                    {11, 97,
                     "ace2000b0101001e005a0032000501000001000a0003000a01000000000000000000000000000000000003e"
                     "800000000000000000000006100000000"},
                    {20, 597,
                     "ace200140101001e005a0032000500000005000a0003000a01000000000000000000000000000000000003e"
                     "800000000000000000000025503e80000000000016b292f309de076b63d09a2b3ba74c7f954ecf5208efc33"
                     "fba8605cb5a8c76b05063ee4d807000000"}};
    struct setup_pdu setup;
    pdu_decode_setup(unit_hex(setup20), &setup);
    for (size_t i = 0; i < COUNT_OF(captured); i++) {
        const struct pdu_auth auth =
            captured[i].version == 20 ? pdu_auth_derive(&key, &setup, true) : (struct pdu_auth){0};
        struct activation_pdu pdu;
        ck_assert(!pdu_decode_activation(unit_hex(captured[i].hex), 9, &pdu));
        ck_assert(pdu_decode_activation(unit_hex(captured[i].hex), captured[i].version, &pdu));
        ck_assert(pdu.subinterval_ms == 1000 && pdu.duration_s == 5 && pdu.upper_delay_ms == 90 &&
                  pdu.confirm_count == 3);
        ck_assert(pdu.rate.second.interval_us == 1000 && pdu.rate.addon == captured[i].addon &&
                  pdu_is_fixed_rate(&pdu));
        const struct bytes out = pdu_encode_activation(&pdu, BYTES_OF(room));
        pdu_auth_sign(&auth, out, setup.auth_time * NANOS_S);
        ck_assert_hex(out, captured[i].hex);
    }
}

START_TEST(status_gives_what_udpst_printed)
{
    static const struct {
        unsigned version;
        double mbps;
        const char *hex;
    } captured[] = {{8, 0.99,
                     "feed000000000029000000000000000000000000000003e800000000000000000000006100000002000003e"
                     "5000179c5000f4a790000000000000000000000000000000000000064000013ba000003e500000000000000"
                     "01000007d300000000000000000000000000000000000000000000000000000000000000310000000000000"
                     "001000000000000c3b300000031000012916b292f0b20cbe1e4"},
                    {11, 0.99,
                     "feed00000000002a000000000000000000000000000003e800000000000000000000006100000002000003e"
                     "4000000000000000000017964000f475b000000000000000000000000000000000000000200000005000003"
                     "e40000000000000000000007d20000000000000000000000000000000000000000000000000000000300000"
                     "0070000002e0000000000000000000000000000c6750000002e0000116e6b292f4518803fea"},
                    {20, 0.98,
                     "feed000000000027000000000000000000000000000003e800000000000000000000006100000002000003d"
                     "300000000000172f3000f4c6d0000000000000000000000000000000000000066000014b1000003d3000000"
                     "0000000001000007e7000000000000000000000000000000000000000000000000000000000000003200000"
                     "00000000001000000000000c3b000000032000012f26b292f250f127b6d0000000000000000000000000000"
                     "000000000000000000000000000000240000beef00000000057200610000"}};
    for (size_t i = 0; i < COUNT_OF(captured); i++) {
        const struct bytes in = unit_hex(captured[i].hex);
        struct status_pdu pdu;
        ck_assert(!pdu_decode_status(bytes_slice(in, 0, in.size - 1), captured[i].version, &pdu));
        ck_assert(pdu_decode_status(in, captured[i].version, &pdu));
        const struct intake intake = intake_from_wire(&pdu, NANOS_S);
        ck_assert_double_eq_tol(intake_rate(&intake, 28) / 1e6, captured[i].mbps, 0.005);
        ck_assert_uint_eq(pdu.trial.octets, 97 * pdu.trial.datagrams);
        bytes_clear(bytes_from(in, 168)); /* 9.0.0's leftovers */
        ck_assert_mem_eq(pdu_encode_status(&pdu, captured[i].version, BYTES_OF(room)).data, in.data, in.size);
    }
}

START_TEST(checksums_are_verified_where_present)
{
    const struct bytes load = unit_hex("beef000000000079006100006b292f3d017922166b292f3d0371fbe00021e866");
    const struct bytes request = unit_hex("ace1001400019d9701000000000001016b292f3c51699ea2f8fc95ea23b53ab06e"
                                          "399efffdc7629849b0267695e9c8e2078c94f2000062a7");
    struct load_pdu pdu;
    struct setup_pdu setup;
    ck_assert(pdu_decode_load(load, 20, &pdu) && pdu_decode_setup(request, &setup));
    ck_assert(pdu.sequence == 121 && pdu.size == 97 && pdu.echo_delay_ms == 33 && pdu.sent_ns == 57801696);
    const struct pdu_auth auth = pdu_auth_derive(&key, &setup, true);
    ck_assert_int_eq(pdu_auth_check(&auth, request, setup.auth_time * NANOS_S), PDU_AUTHENTIC);
    pdu_encode_loads(&pdu, 20, (struct bytes){room, 194});
    ck_assert_mem_eq(room, load.data, 30);
    ck_assert_uint_eq(bytes_get32(BYTES_OF(room), 97 + 4), 122);
    load.data[7]++;
    request.data[7]++;
    ck_assert(!pdu_decode_load(load, 20, &pdu) && !pdu_decode_setup(request, &setup));
}

START_TEST(decoding_inverts_encoding)
{
    struct random random = {1};
    for (int i = 0; i < 1000; i++) {
        struct status_pdu pdu;
        struct status_pdu back;
        random_fill(&random, (struct bytes){(uint8_t *)&pdu, sizeof pdu});
        pdu.action %= 3;
        pdu.minimum_fell %= 2;
        pdu.trial.octets_high = 0;
        const unsigned version = i % 2 ? 11 : 20;
        pdu.rx_stopped %= 2;
        pdu.socket_drops &= version == 20 ? PDU_MOST_SOCKET_DROPS : 0;
        pdu.ecn_flags &= UINT8_MAX;
        if (version < 20)
            pdu_drop_ce(&pdu);
        ck_assert(pdu_decode_status(pdu_encode_status(&pdu, version, BYTES_OF(room)), version, &back));
        ck_assert_mem_eq(&pdu, &back, sizeof pdu);
    }
}

UNIT_MAIN("capacity pdu", version_20_signs_with_derived_keys, older_versions_sign_with_the_key_itself,
          activation_in_each_layout, status_gives_what_udpst_printed, checksums_are_verified_where_present,
          decoding_inverts_encoding)
