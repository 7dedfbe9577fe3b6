/* Units, text and wire access. */
#include "tests/unit/unit.h"

#include "base/nanos.h"
#include "base/output.h"
#include "base/units.h"

static struct error error;

START_TEST(durations_and_rates)
{
    static const struct {
        const char *text;
        int64_t nanos;
    } durations[] = {{"2", 2 * NANOS_S},         {".5", NANOS_S / 2}, {"10us", 10000}, {"1.5 ms", 1500000},
                     {"15m", 15 * NANOS_MINUTE}, {"1h", NANOS_HOUR},  {"7ns", 7},      {"0.1", 100000000}};
    static const char *const bad[] = {"", ".", "s", "-1", "1e3", "1,5", "nan", "1ss", "1M", "9999999999h"};
    int64_t value;
    for (size_t i = 0; i < COUNT_OF(durations); i++) {
        ck_assert(units_parse_duration(durations[i].text, &value, &error));
        ck_assert_int_eq(value, durations[i].nanos);
        ck_assert(units_parse_duration(units_duration(value).text, &value, &error));
        ck_assert_int_eq(value, durations[i].nanos);
    }
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        ck_assert_msg(!units_parse_duration(bad[i], &value, &error), "%s", bad[i]);
    ck_assert(units_parse_rate("100", &value, &error) && value == 100000000);
    ck_assert(units_parse_rate("1.5G", &value, &error) && value == 1500000000);
    ck_assert(units_parse_percent("0.5%", &value, &error) && value == UNITS_WHOLE / 200);
    ck_assert(units_parse_number("0862", &value, &error) && value == 862);
    ck_assert(!units_parse_number("9223372036854775808", &value, &error));
}
END_TEST

START_TEST(delays_have_four_digits)
{
    ck_assert_str_eq(units_delay(999).text, "999 ns");
    ck_assert_str_eq(units_delay(20050000).text, "20.05 ms");
    ck_assert_str_eq(units_delay(999960).text, "1.000 ms");
    ck_assert_str_eq(units_delay(-1500).text, "-1.500 us");
    ck_assert_str_eq(units_delay(NANOS_UNKNOWN).text, "unknown");
    ck_assert_str_eq(units_date(INT64_C(2085978496250000000)).text, "2036-02-07T06:28:16.250000Z");
}
END_TEST

START_TEST(foreign_text_stays_text)
{
    char clean[64];
    text_clean(clean, sizeof clean, "caf\xc3\xa9\n\x1b\xc2\x9b\xff\xed\xa0\x80\xc0\xaf");
    ck_assert_str_eq(clean, "caf\xc3\xa9\\x0a\\x1b\\xc2\\x9b\\xff\\xed\\xa0\\x80\\xc0\\xaf");
    text_clean(clean, 5, "abc\xc3\xa9");
    ck_assert_str_eq(clean, "abc");
    output_metric_label(clean, sizeof clean, "a", "x\"\\\n");
    ck_assert_str_eq(clean, "a=\"x\\\"\\\\\\\\x0a\"");
    ck_assert_uint_eq(text_distance("sesions", "Sessions"), 1);
}
END_TEST

START_TEST(wire_access_stays_in_bounds)
{
    const struct bytes bytes = unit_hex("0102030405");
    ck_assert_uint_eq(bytes_get32(bytes, 1), 0x02030405);
    ck_assert_uint_eq(bytes_get32(bytes, 2), 0);
    ck_assert_uint_eq(bytes_get16(bytes, SIZE_MAX), 0);
    bytes_put(bytes, 4, 2, 0xffff);
    bytes_put(bytes, 1, 3, 0xaabbcc);
    ck_assert_hex(bytes, "01aabbcc05");
    ck_assert_uint_eq(bytes_from(bytes, 9).size, 0);
}
END_TEST

UNIT_MAIN("base", durations_and_rates, delays_have_four_digits, foreign_text_stays_text,
          wire_access_stays_in_bounds)
