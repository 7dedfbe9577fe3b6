#include "stamp-sender/plan/capacity_group.h"

#include "base/memory.h"
#include "base/units.h"
#include "stamp-sender/plan/capacity_plan.h"
#include "stamp-sender/plan/target_fields.h"

/* What `loaded_delay = true` stands for until the target's port is known. */
#define OWN_PORT_WORD "own"
enum { OWN_PORT = -1 };

/* A test goes the target's way, with its key. But a marking or a size that suits probes need not suit a load.
 */
static void *open_group(void *value, struct error *error)
{
    const struct target_options *defaults = &target_options_defaults;
    struct planned_target *target = value;
    target->capacity = memory_new(1, sizeof *target->capacity);
    struct sender_options *options = &target->capacity->options;
    *options = (struct sender_options){
        .target = target->options, .capacity_test = capacity_options_defaults, .capacity = true};
    struct target_options *path = &options->target;
    snprintf(path->name, sizeof path->name, "%s", target->options.host.name);
    path->host.port = 0;
    path->port = path->source_port = path->count = path->duration = path->size = 0;
    path->dscp = defaults->dscp;
    path->ecn = defaults->ecn;
    *path->tlvs.count_interface = '\0';
    path->padding = defaults->padding;
    if (path->twamp.modes) /* its key is a pass-phrase for another server */
        *path->key_file = '\0';
    return target->capacity;
}

static void note_member(void *group, const struct field *member)
{
    struct options_given *given = &((struct planned_capacity *)group)->options.given;
    given->fields[given->field_count++] = member;
}

static bool check_period(void *group, struct error *error)
{
    const struct planned_capacity *capacity = group;
    return capacity->every || error_set(error, "say how often to test, such as every = \"6h\";");
}

static bool parse_key_file(const struct field *field, const char *text, void *value, struct error *error)
{
    *(char *)value = '\0';
    return !*text || field_text.parse(field, text, value, error);
}

static bool parse_probe_port(const struct field *field, const char *text, void *value, struct error *error)
{
    *(int64_t *)value = OWN_PORT;
    return strcmp(text, OWN_PORT_WORD) == 0 || field_number.parse(field, text, value, error);
}

static const struct field *members(void)
{
    static const struct field_type key_file = {.shape = FIELD_TEXT, .parse = parse_key_file};
    static const struct field_type probe_port = {.shape = FIELD_NUMBER, .parse = parse_probe_port};
    static struct field table[OPTIONS_MAX];
    /* Targets that are in use point into it, so it is filled only once. */
    if (table[0].name)
        return table;
    table[0] =
        (struct field){"every", .type = &field_duration, .offset = offsetof(struct planned_capacity, every),
                       .min = NANOS_S, .max = 365 * NANOS_DAY};
    field_copy(field_copy(table + 1, target_path_fields, offsetof(struct planned_capacity, options.target)),
               capacity_fields, offsetof(struct planned_capacity, options.capacity_test));
    for (struct field *row = table; row->name; row++) {
        if (strcmp(row->name, "key-file") == 0)
            row->type = &key_file;
        if (strcmp(row->name, "loaded-delay") == 0) {
            row->type = &probe_port;
            row->implied = OWN_PORT_WORD;
        }
    }
    return table;
}

struct field capacity_group_row(void)
{
    static const struct field_type type = {
        .shape = FIELD_GROUP, .open = open_group, .note = note_member, .finish = check_period};
    return (struct field){"capacity", .type = &type, .members = members()};
}

static void *refuse_group(void *value, struct error *error)
{
    error_format(error, "this group belongs in the braces of each target that is to be tested");
    return NULL;
}

struct field capacity_group_stray_row(void)
{
    static const struct field_type type = {.shape = FIELD_GROUP, .open = refuse_group};
    return (struct field){"capacity", .type = &type};
}

/* The checks speak of flags such as --max-rate, which the file calls max_rate. */
static void speak_of_settings(struct error *error)
{
    for (char *flag = error->text; (flag = strstr(flag, "--"));) {
        memmove(flag, flag + 2, strlen(flag + 2) + 1);
        for (; *flag && strchr("abcdefghijklmnopqrstuvwxyz-", *flag); flag++)
            *flag = (char)(*flag == '-' ? '_' : *flag);
    }
}

static int64_t direction_length(const struct sender_options *options)
{
    return (capacity_plan_duration(options) + options->capacity_test.preamble) *
           (options->capacity_test.verify ? 2 : 1);
}

int64_t capacity_group_length(const struct planned_capacity *capacity)
{
    const struct capacity_options *test = &capacity->options.capacity_test;
    return direction_length(&capacity->options) * (test->up == test->down && !test->both ? 2 : 1);
}

/* Those of loaded_delay are the target's, but with the group's key. */
static bool check_probes(const struct sender_options *options, struct error *error)
{
    struct target_options probes = options->target;
    probes.size = 0;
    *probes.tlvs.count_interface = '\0';
    target_options_make_plain(&probes);
    return !options->capacity_test.loaded_delay || target_options_finish_probes(&probes, error) ||
           error_prefix(error, "loaded_delay: ");
}

bool capacity_group_finish(struct planned_target *target, struct error *error)
{
    struct sender_options *options = &target->capacity->options;
    if (options->capacity_test.loaded_delay == OWN_PORT)
        options->capacity_test.loaded_delay = target->options.port;
    capacity_options_settle(&options->capacity_test, &options->given);
    if (!target_options_finish(&options->target, error) || !capacity_plan_check(options, error) ||
        !check_probes(options, error)) {
        speak_of_settings(error);
        return false;
    }
    const int64_t first_port = options->target.source_port;
    if (first_port && target->options.source_port >= first_port &&
        target->options.source_port < first_port + capacity_all_flows(&options->capacity_test))
        return error_set(error, "source port %d is in use by the probes", (int)target->options.source_port);
    return target->capacity->every >= direction_length(options) ||
           error_set(error, "every is %s, but one direction takes %s",
                     units_duration(target->capacity->every).text,
                     units_duration(direction_length(options)).text);
}
