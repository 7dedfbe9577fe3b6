/* The command line, from a table of fields. */
#include "tests/unit/unit.h"

#include "settings/options.h"

static struct error error;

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

UNIT_MAIN("options", options_in_every_form)
