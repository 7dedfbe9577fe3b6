/* Units, text, wire access, hashing and the option tables. */
#include "tests/unit/unit.h"

#include "base/nanos.h"
#include "base/output.h"
#include "base/units.h"
#include "crypto/random.h"
#include "crypto/siphash.h"
#include "settings/options.h"

#include <endian.h>
#include <openssl/evp.h>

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

START_TEST(siphash_agrees_with_libcrypto)
{
    struct random random = {1};
    uint8_t data[64];
    uint8_t key[16];
    random_fill(&random, BYTES_OF(data));
    random_fill(&random, BYTES_OF(key));
    struct siphash_key ours;
    memcpy(&ours, key, sizeof key);
    ours = (struct siphash_key){le64toh(ours.low), le64toh(ours.high)};
    for (size_t size = 0; size <= sizeof data; size++) {
        unsigned settings[] = {1, 3, 8};
        const OSSL_PARAM parameters[] = {OSSL_PARAM_uint("c-rounds", &settings[0]),
                                         OSSL_PARAM_uint("d-rounds", &settings[1]),
                                         OSSL_PARAM_uint("size", &settings[2]), OSSL_PARAM_END};
        uint64_t theirs;
        ck_assert(EVP_Q_mac(NULL, "SIPHASH", NULL, NULL, parameters, key, sizeof key, data, size,
                            (uint8_t *)&theirs, sizeof theirs, NULL));
        ck_assert_uint_eq(siphash(ours, data, size), le64toh(theirs));
    }
}
END_TEST

struct values {
    int64_t number, optional;
    unsigned set;
};

static bool parse(const char *line, struct values *values, struct options_given *given)
{
    static const char *const names[] = {"a", "b", NULL};
    static const struct field fields[] = {
        {"number", 'n', "N", "", &field_number, offsetof(struct values, number), 0, 9},
        {"optional", 0, "N", "", &field_number, offsetof(struct values, optional), 0, 9, .implied = "7"},
        {"set", 0, "LIST", "", &field_set, offsetof(struct values, set), .choices = names},
        {0}};
    static const struct options_section sections[] = {{"", fields}, {0}};
    static struct words text;
    static char *words[16];
    int count = 0;
    text = text_words("test %s", line);
    for (char *rest = text.text; rest;)
        words[count++] = strsep(&rest, " ");
    *values = (struct values){.set = 1};
    return options_parse(&(struct options_program){.sections = sections}, count, words, values, given,
                         &error);
}

START_TEST(options_in_every_form)
{
    struct values values;
    struct options_given given;
    ck_assert(parse("host -n3 --optional other --set=B", &values, &given));
    ck_assert(values.number == 3 && values.optional == 7 && values.set == 2 && given.operand_count == 2);
    ck_assert(parse("--set a --number 4 --set b --optional=2 -- -n", &values, &given));
    ck_assert(values.number == 4 && values.optional == 2 && values.set == 3);
    ck_assert_str_eq(given.operands[0], "-n");
    ck_assert(!parse("--num 4", &values, &given));
    ck_assert_contains(error.text, "did you mean '--number'");
}
END_TEST

UNIT_MAIN("base", durations_and_rates, delays_have_four_digits, foreign_text_stays_text,
          wire_access_stays_in_bounds, siphash_agrees_with_libcrypto, options_in_every_form)
