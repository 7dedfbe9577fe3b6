/* Reading settings and keys from text, with what the fuzzers found. */
#include "tests/unit/unit.h"

#include "base/textfile.h"
#include "crypto/key.h"
#include "settings/settings.h"
#include "settings/settings_text.h"

static struct error error;

struct values {
    int64_t wait;
    char name[8];
};

static bool parse(const char *text, struct values *values)
{
    static const struct field table[] = {
        {"wait-time", .type = &field_duration, .offset = offsetof(struct values, wait), 0, INT64_MAX},
        {"name", .type = &field_text, .offset = offsetof(struct values, name), .max = sizeof values->name},
        {0}};
    return settings_parse("f", text_words("%s", text).text, table, values, &error);
}

START_TEST(comments_end_outside_of_strings_only)
{
    struct values values;
    ck_assert(parse("wait_time = 0.25; /* it's \n */ name = \"#/*'\\\"\" // \"", &values));
    ck_assert_int_eq(values.wait, 250000000);
    ck_assert_str_eq(values.name, "#/*'\"");
    ck_assert(!parse("\n\nname = \"12345678\";", &values));
    ck_assert_contains(error.text, "f:3: name: ");
}
END_TEST

/* Under the sanitizers, a string that reached libconfig in these places would show as a leak. */
START_TEST(a_string_out_of_place_is_refused_before_libconfig)
{
    static const char *const texts[] = {"\"EF\"",          "'name' = 1",         "name \"x\"",
                                        "name = 1, \"x\"", "name = ( 1 \"x\" )", "name = { \"x\" }"};
    struct values values;
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        ck_assert(!parse(texts[i], &values));
        ck_assert_contains(error.text, "out of place");
    }
}
END_TEST

START_TEST(leading_zeros_never_reach_libconfig)
{
    char text[] = "a = 0; b = 0x010;\nc = [010, -0086, 00.5, 000]; d = \"010\"; e0 = 100;";
    unsigned line;
    ck_assert(settings_text_prepare(text, &line, &error));
    ck_assert_str_eq(text, "a = 0; b = 0x010;\nc = ( 10,   -86,  0.5,   0); d = \"010\"; e0 = 100;");
    ck_assert_uint_eq(line, 2);
}
END_TEST

START_TEST(a_wide_file_gives_the_same_key)
{
    struct textfile file;
    struct key key;
    ck_assert(textfile_decode(&file, unit_hex("fffee9003dd811dd0d000a00"), &error) &&
              key_parse(&key, file.text, &error));
    ck_assert_hex(((struct bytes){key.octets, key.size}), "c3a9f09f9491");
    textfile_free(&file);
    ck_assert(!textfile_decode(&file, unit_hex("fffe3dd86100"), &error));
}
END_TEST

UNIT_MAIN("settings", comments_end_outside_of_strings_only, a_string_out_of_place_is_refused_before_libconfig,
          leading_zeros_never_reach_libconfig, a_wide_file_gives_the_same_key)
