/* The session table, the rules for starting again, the rate limit, and when replies go together. */
#include "tests/unit/peer_packets.h"
#include "tests/unit/unit.h"

#include "crypto/random.h"
#include "stamp-reflector/reflect/pace.h"
#include "stamp-reflector/reflect/reflect.h"

#define IDLE (16 * NANOS_S)

static const struct address sender = {{192, 0, 2, 1}, 0, 5000, AF_INET};

START_TEST(the_table_equals_a_plain_list)
{
    enum { KEYS = 300, LIMIT = 100 };
    struct session_quota quota = {.limit = LIMIT};
    struct session_table *table = session_table_create(&quota, (struct siphash_key){1, 2});
    struct random random = {1};
    int64_t seen[KEYS] = {0};
    unsigned refused = 0;
    for (int64_t now = 2 * IDLE; now < 200 * IDLE;
         now += (int64_t)(random_next(&random) % (200 * NANOS_MS))) {
        const uint16_t ssid = (uint16_t)(random_next(&random) % KEYS);
        unsigned lately = 0; /* expiry may lag by a sixteenth */
        for (size_t i = 0; i < KEYS; i++)
            lately += now - seen[i] <= IDLE + IDLE / 16;
        struct session *session =
            session_table_get(table, &(struct session_key){sender, sender, ssid}, now, IDLE);
        const bool live = now - seen[ssid] < IDLE;
        ck_assert(session ? session->key.ssid == ssid && (session->received++ > 0) == live
                          : !live && lately >= LIMIT);
        ck_assert_uint_le(session_table_count(table), LIMIT);
        refused += !session;
        seen[ssid] = session ? now : seen[ssid];
    }
    ck_assert_uint_gt(refused, 0);
    session_table_expire(table, 300 * IDLE, IDLE, SIZE_MAX);
    ck_assert(quota.used == 0 && session_table_next_expiry(table, IDLE) == NANOS_NEVER);
    session_table_destroy(table);
}
END_TEST

static uint32_t number_for(struct reflector *reflector, uint32_t sequence, uint64_t t1)
{
    struct datagram request = {unit_hex(scapy_request), sender, sender, .arrival.time = NANOS_S};
    struct reflection reflection;
    bytes_put(request.payload, 0, 4, sequence);
    bytes_put(request.payload, 8, 4, t1);
    ck_assert(reflect_admit(reflector, &request, &reflection));
    reflect_answer(reflector, &reflection);
    reflect_seal(reflector, &reflection, 2 * NANOS_S);
    return bytes_get32(request.payload, 0);
}

START_TEST(number_zero_starts_again_unless_it_is_old_or_a_wrap)
{
    struct config *config = config_create();
    struct session_quota quota = {.limit = 1};
    struct reflector reflector = {config, NULL, session_table_create(&quota, (struct siphash_key){0})};
    ck_assert_uint_eq(number_for(&reflector, 1, 200), 0);
    ck_assert_uint_eq(number_for(&reflector, 0, 100), 1);
    ck_assert_uint_eq(number_for(&reflector, UINT32_MAX, 300), 2);
    ck_assert_uint_eq(number_for(&reflector, 0, 400), 3);
    ck_assert_uint_eq(number_for(&reflector, 0, 500), 0);
    reflector.now += config->limits.idle;
    ck_assert_uint_eq(number_for(&reflector, 1, 600), 0);
    session_table_destroy(reflector.sessions);
    config_free(config);
}
END_TEST

START_TEST(a_flood_of_sources_neither_frees_nor_limits_another)
{
    struct source_limit *limit = source_limit_create((struct siphash_key){1, 2});
    const struct address modest = {{0x20, 0x01, 0x0d, 0xb8}, .family = AF_INET6};
    struct address greedy = {{0x20, 0x01, 0x0d, 0xb9}, .family = AF_INET6};
    unsigned admitted = 0;
    for (uint32_t i = 0; i < 1000000; i++) {
        const int64_t now = 270 * NANOS_S + (int64_t)i * 10 * NANOS_US; /* across the wrap of the ticks */
        const struct address stranger = address_make(AF_INET, &i, 1);
        greedy.ip[15] = (uint8_t)i;
        admitted += source_limit_admits(limit, &greedy, 100, now);
        if (!source_limit_admits(limit, &stranger, 100, now) ||
            (i % 2000 == 0 && !source_limit_admits(limit, &modest, 100, now)))
            ck_abort_msg("refused at %u", i);
    }
    ck_assert(admitted >= 1098 && admitted <= 1102);
    for (int64_t silence = 273 * NANOS_S; silence < 275 * NANOS_S; silence += 100 * NANOS_MS) {
        static int64_t now = 1000 * NANOS_S;
        ck_assert(source_limit_admits(limit, &modest, 1, now += silence));
    }
    source_limit_destroy(limit);
}
END_TEST

START_TEST(replies_go_together_only_under_a_lasting_backlog)
{
    struct pace pace = {0};
    for (int i = 0; i < 4; i++)
        ck_assert_uint_eq(pace_group_size(&pace, 32), 1);
    ck_assert_uint_eq(pace_group_size(&pace, 32), PACE_TOGETHER);
    ck_assert_uint_eq(pace_group_size(&pace, 2), 1);

    pace_learn(&pace, 32, 32 * 9000);
    ck_assert_int_eq(pace_step(&pace), 0);
    for (int i = 0; i < 20; i++)
        pace_learn(&pace, 32, 32 * (i == 12 ? 1600 : 2400));
    ck_assert_int_eq(pace_step(&pace), 1400);
    for (int i = 0; i < 600; i++)
        pace_learn(&pace, 32, 32 * 4000);
    ck_assert_int_eq(pace_step(&pace), 3500);
}
END_TEST

UNIT_MAIN("reflector", the_table_equals_a_plain_list, number_zero_starts_again_unless_it_is_old_or_a_wrap,
          a_flood_of_sources_neither_frees_nor_limits_another,
          replies_go_together_only_under_a_lasting_backlog)
