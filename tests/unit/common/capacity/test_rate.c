/* The rate table, and the packets that make a rate. */
#include "tests/unit/unit.h"

#include "capacity/rate.h"

START_TEST(the_table_is_that_of_rfc_9097)
{
    static const int64_t rows[][2] = {{0, 500},         {1, 1000},        {1000, 1000000},  {1001, 1100000},
                                      {1090, 10000000}, {1100, 20000000}, {1180, 100000000}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        ck_assert_int_eq(rate_of_row(&rate_table_standard, (unsigned)rows[i][0]), rows[i][1] * 1000);
        ck_assert_int_eq(rate_row(&rate_table_standard, rows[i][1] * 1000), rows[i][0]);
        ck_assert_int_eq(rate_row(&rate_table_standard, rows[i][1] * 1000 - 1), MAX(rows[i][0] - 1, 0));
    }
    const struct rate_shape shape = rate_shape_make(20, false, 0, 0);
    const struct sending_rate made = rate_make(&shape, 997 * RATE_MEGA);
    const struct sending_rate udpst = {{100, 1222, 9}, {1000, 1222, 9}, 847};
    ck_assert_mem_eq(&made, &udpst, sizeof made);
    ck_assert_int_eq(rate_shape_top(&shape), 20 * RATE_GIGA);
}

static void check_rows(const struct rate_shape *shape, uint32_t mtu, int64_t tolerance_per_thousand)
{
    for (unsigned row = 1; row <= rate_row(&rate_table_standard, rate_shape_top(shape)); row++) {
        const int64_t rate = rate_of_row(&rate_table_standard, row);
        const struct sending_rate made = rate_make(shape, rate);
        const struct sending_rate back = rate_from_wire(shape, rate_to_wire(shape, made));
        const int64_t short_by = rate - rate_of(shape, &made);
        ck_assert_msg(short_by >= 0 && short_by <= rate * tolerance_per_thousand / 1000 &&
                          memcmp(&made, &back, sizeof made) == 0 &&
                          rate_largest(shape, &made) <=
                              (rate > RATE_GIGA || shape->uniform ? mtu : MIN(mtu, 1500)),
                      "row %u, size %u, version %u, MTU %u", row, shape->size, shape->version, mtu);
    }
}

START_TEST(every_row_is_made_exactly_of_packets_that_fit)
{
    static const uint32_t mtus[] = {576, 1249, 1280, 1500, 4470, 9000, 65536};
    for (unsigned kind = 0; kind < 16; kind++) {
        for (size_t i = 0; i < COUNT_OF(mtus); i++) {
            struct rate_shape shape = rate_shape_make(kind & 8 ? 8 : 20, kind & 4, kind & 3, 0);
            rate_shape_fit(&shape, mtus[i]);
            check_rows(&shape, mtus[i], shape.size == 1250 || mtus[i] == 1500 ? 1 : 5);
        }
    }
    for (uint32_t payload = RATE_MIN_PAYLOAD; payload < RATE_MAX_PAYLOAD; payload += 777) {
        const struct rate_shape shape = rate_shape_make(20, payload % 2, 0, payload);
        check_rows(&shape, shape.size, 5);
    }
}

START_TEST(a_chosen_payload_keeps_to_the_modifiers)
{
    static const struct {
        unsigned modifiers;
        uint32_t payload, slow, fast;
    } cases[] = {{0, 1472, 1250, 1250},
                 {SETUP_TRADITIONAL_MTU, 1472, 1500, 1500},
                 {SETUP_JUMBO, 500, 528, 528},
                 {SETUP_JUMBO | SETUP_TRADITIONAL_MTU, 3972, 1500, 4000}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const struct rate_shape shape = rate_shape_make(20, false, cases[i].modifiers, cases[i].payload);
        const struct sending_rate slow = rate_make(&shape, RATE_GIGA),
                                  fast = rate_make(&shape, 2 * RATE_GIGA);
        ck_assert_uint_eq(rate_largest(&shape, &slow), cases[i].slow);
        ck_assert_uint_eq(rate_largest(&shape, &fast), cases[i].fast);
    }
}

UNIT_MAIN("rate", a_chosen_payload_keeps_to_the_modifiers, the_table_is_that_of_rfc_9097,
          every_row_is_made_exactly_of_packets_that_fit)
