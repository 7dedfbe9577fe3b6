#include "settings/options.h"

#include "base/features.h"

#include <getopt.h>

enum {
    HELP_INDENT = 30,
    HELP_SIZE = 512,
    WHOLE_HELP_SIZE = 16 << 10,
    LONG_ONLY = 256 /* getopt's value for a long option: this plus its index */
};

static const struct field general_fields[] = {
    {"help", 'h', NULL, "show this help", &field_flag, offsetof(struct options_given, help)},
    {"version", 'V', NULL, "show the version", &field_flag, offsetof(struct options_given, version)},
    {0},
};

/* All sections in the form that getopt wants. */
struct index {
    size_t count;
    const struct field *fields[OPTIONS_MAX];
    void *values[OPTIONS_MAX];
    struct option names[OPTIONS_MAX + 1];
    char letters[2 * OPTIONS_MAX + 2];
};

static void index_add(struct index *index, const struct field *table, char *values)
{
    for (const struct field *field = table; field->name && index->count < OPTIONS_MAX; field++) {
        const size_t i = index->count++;
        int argument = field->implied ? optional_argument : required_argument;
        if (!field->argument)
            argument = no_argument;
        index->fields[i] = field;
        index->values[i] = values + field->offset;
        index->names[i] = (struct option){field->name, argument, NULL, LONG_ONLY + (int)i};
        if (field->letter)
            text_append(index->letters, sizeof index->letters, "%c%s", field->letter,
                        field->argument ? ":" : "");
    }
}

/* Returns index->count if getopt's value names no option. */
static size_t index_find(const struct index *index, int code)
{
    size_t i = 0;
    while (i < index->count && code != LONG_ONLY + (int)i && (!code || code != index->fields[i]->letter))
        i++;
    return i;
}

static bool refuse_name(const struct index *index, const char *word, struct error *error)
{
    const struct words name = text_words("%.*s", (int)strcspn(word + 2, "="), word + 2);
    const char *nearest = NULL;
    unsigned least = 3;
    for (size_t i = 0; i < index->count; i++) {
        const char *candidate = index->fields[i]->name;
        const bool abbreviates = *name.text && strncmp(candidate, name.text, strlen(name.text)) == 0;
        const unsigned distance = abbreviates ? 1 : text_distance(name.text, candidate);
        if (distance < least) {
            least = distance;
            nearest = candidate;
        }
    }
    if (nearest)
        return error_set(error, "unknown option '--%s' (did you mean '--%s'?)", name.text, nearest);
    return error_set(error, "unknown option '--%s' (see --help)", name.text);
}

static bool refuse(const struct index *index, int code, const char *word, struct error *error)
{
    const size_t i = index_find(index, optopt);
    if (i < index->count && code == ':')
        return error_set(error, "--%s needs a value (%s)", index->fields[i]->name,
                         index->fields[i]->argument);
    if (i < index->count)
        return error_set(error, "--%s takes no value", index->fields[i]->name);
    if (optopt)
        return error_set(error, "unknown option '-%c' (see --help)", optopt);
    return refuse_name(index, word, error);
}

static bool take(const struct field *field, void *value, struct options_given *given, struct error *error)
{
    if (!options_has(given, field->name)) {
        given->fields[given->field_count++] = field;
        if (field->type->clear)
            field->type->clear(value);
    }
    const char *text = optarg ? optarg : field->implied;
    return field->type->parse(field, field->argument ? text : "true", value, error) ||
           error_prefix(error, "--%s: ", field->name);
}

bool options_parse(const struct options_program *program, int argc, char **argv, void *values,
                   struct options_given *given, struct error *error)
{
    struct index index = {.letters = ":"};
    *given = (struct options_given){.argc = argc, .argv = argv};
    for (const struct options_section *section = program->sections; section->title; section++)
        index_add(&index, section->fields, (char *)values + section->offset);
    index_add(&index, general_fields, (char *)given);

    optind = 0; /* starts getopt afresh */
    opterr = 0;
    for (;;) {
        optarg = NULL;
        optopt = 0;
        const int code = getopt_long(argc, argv, index.letters, index.names, NULL);
        if (code == -1)
            break;
        const size_t i = index_find(&index, code);
        if (i == index.count)
            return refuse(&index, code, argv[optind - 1], error);
        const char *word = argv[optind - (optarg == argv[optind - 1] ? 2 : 1)];
        if (code >= LONG_ONLY && strcspn(word + 2, "=") != strlen(index.fields[i]->name))
            return refuse_name(&index, word, error);
        if (!take(index.fields[i], index.values[i], given, error))
            return false;
    }
    given->operands = argv + optind;
    given->operand_count = argc > optind ? (size_t)(argc - optind) : 0;
    return true;
}

bool options_reapply(const struct options_program *program, const struct options_given *given, void *values,
                     struct error *error)
{
    struct options_given again;
    return options_parse(program, given->argc, given->argv, values, &again, error);
}

bool options_has(const struct options_given *given, const char *name)
{
    for (size_t i = 0; i < given->field_count; i++)
        if (strcmp(given->fields[i]->name, name) == 0)
            return true;
    return false;
}

const char *options_any_of(const struct options_given *given, const struct field *table)
{
    for (const struct field *field = table; field->name; field++)
        if (options_has(given, field->name))
            return field->name;
    return NULL;
}

static void print_section(const char *title, const struct field *table)
{
    if (*title)
        printf("\n%s:\n", title);
    for (const struct field *field = table; field->name; field++) {
        struct words label = field->letter ? text_words("  -%c, --%s", field->letter, field->name)
                                           : text_words("      --%s", field->name);
        if (field->argument)
            text_append(label.text, sizeof label.text, field->implied ? "[=%s]" : " %s", field->argument);
        char explained[HELP_SIZE] = "";
        if (field->type->explain)
            field->type->explain(explained, sizeof explained);
        text_fold(stdout, label.text, HELP_INDENT, *explained ? explained : field->help);
    }
}

bool options_answer(const struct options_program *program, const struct options_given *given)
{
    if (given->help) {
        static char whole[WHOLE_HELP_SIZE]; /* written at once, so that `| head` breaks no pipe */
        setvbuf(stdout, whole, _IOFBF, sizeof whole);
        printf("Usage: %s %s\n", program->name, program->usage);
        if (program->examples)
            printf("\n%s\n", program->examples);
        text_fold(stdout, "", 0, program->summary);
        for (const struct options_section *section = program->sections; section->title; section++)
            print_section(section->title, section->fields);
        print_section("General", general_fields);
        printf("\nDurations take ns us ms s m h d (default s), and rates k M G bit/s (default M).\nSee %s.\n",
               program->manual);
    } else if (given->version) {
        printf("%s %s\n%s", program->name, STAMP_VERSION, FEATURES_LACKING);
    }
    return given->help || given->version;
}
