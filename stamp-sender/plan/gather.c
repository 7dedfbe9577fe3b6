#include "stamp-sender/plan/gather.h"

#include "base/log.h"
#include "base/memory.h"
#include "stamp-sender/plan/capacity_group.h"
#include "stamp-sender/plan/host_list.h"
#include "stamp-sender/plan/target_fields.h"

#include <sys/stat.h>
#include <unistd.h>

static struct planned_target *add_target(struct plan *plan, enum planned_origin origin, unsigned line)
{
    if (!plan->targets)
        plan->targets = memory_new(GATHER_MAX_TARGETS, sizeof(struct planned_target *));
    struct planned_target *target = memory_new(1, sizeof *target);
    target->options = plan->options.target;
    target->origin = origin;
    target->line = line;
    plan->targets[plan->count++] = planned_hold(target);
    return target;
}

static bool has_room(const struct plan *plan, struct error *error)
{
    return plan->count < GATHER_MAX_TARGETS ||
           error_set(error, "too many targets (at most %d)", GATHER_MAX_TARGETS);
}

static void *append_target(void *value, unsigned line)
{
    return add_target(value, FROM_CONFIG, line);
}

/* Runs once the general settings are read. The flags have been parsed before, so they cannot fail. */
static void apply_flags(void *value)
{
    struct sender_options *options = &((struct plan *)value)->options;
    struct error error;
    options_reapply(&sender_program, &options->given, options, &error);
}

static bool parse_host(const struct field *field, const char *text, void *value, struct error *error)
{
    return target_options_set_host(value, text, error);
}

static bool finish_entry(void *group, struct error *error)
{
    const struct planned_target *target = group;
    return *target->options.host.name || error_set(error, "each target needs a host");
}

static const struct field_type host_field = {.shape = FIELD_TEXT, .parse = parse_host};
static const struct field_type target_list = {
    .shape = FIELD_GROUPS, .clear = apply_flags, .append = append_target, .finish = finish_entry};

static struct field *copy_target_rows(struct field *to, size_t offset)
{
    return field_copy(field_copy(to, target_path_fields, offset), target_probe_fields, offset);
}

const struct field *gather_settings(void)
{
    static struct field entry[TARGET_FIELDS_MAX + 4];
    static struct field general[TARGET_FIELDS_MAX + 10];
    entry[0] =
        (struct field){"name", .type = &field_text, .offset = offsetof(struct planned_target, options.name),
                       .max = TARGET_NAME_SIZE};
    entry[1] =
        (struct field){"host", .type = &host_field, .offset = offsetof(struct planned_target, options)};
    *copy_target_rows(entry + 2, offsetof(struct planned_target, options)) = capacity_group_row();
    struct field *end = copy_target_rows(general, offsetof(struct plan, options.target));
    end = field_copy(end, sender_monitor_fields, offsetof(struct plan, options));
    end[0] = capacity_group_stray_row();
    end[1] = (struct field){"targets", .type = &target_list, .max = GATHER_MAX_TARGETS, .members = entry};
    return general;
}

static bool read_config(struct plan *plan, struct error *error)
{
    struct sender_options *options = &plan->options;
    struct textfile file;
    if (!settings_load(options->config, &file, error))
        return false;
    const bool is_list = host_list_is_likely(file.text);
    bool done = settings_parse(options->config, file.text, gather_settings(), plan, error);
    if (!done && is_list)
        error_format(error, "%s is a list of hosts, not a configuration; give it to --hosts-file",
                     options->config);
    if (done && settings_is_empty(file.text))
        done = error_set(error, "%s has no settings", options->config);
    textfile_free(&file);
    if (!done)
        return false;
    apply_flags(plan);
    return !*options->hosts_file || options_has(&options->given, "hosts-file") ||
           settings_resolve(options->config, options->hosts_file, error);
}

static bool is_standard_input(const struct sender_options *options)
{
    return strcmp(options->hosts_file, "-") == 0;
}

static const char *list_name(const struct sender_options *options)
{
    return is_standard_input(options) ? "standard input" : options->hosts_file;
}

static bool take_row(void *context, const struct host_list_row *row, struct error *error)
{
    static const struct field name = {.max = TARGET_NAME_SIZE};
    const struct plan *plan = context;
    const struct words word = text_words("%.*s", (int)strcspn(row->name, " "), row->name);
    struct address address;
    if (!strstr(row->host, word.text) && !strchr(word.text, '%') && address_parse(word.text, &address, error))
        log_warning("%s:%u: %s is taken for the name of the host %s; the host comes first, one a line",
                    list_name(&plan->options), row->line, word.text, row->host);
    if (!has_room(context, error))
        return false;
    struct target_options *options = &add_target(context, FROM_LIST, row->line)->options;
    return (!*row->name || field_text.parse(&name, row->name, options->name, error)) &&
           target_options_set_host(options, row->host, error);
}

static bool parse_list(struct plan *plan, const char *text, struct error *error)
{
    const char *name = list_name(&plan->options);
    /* That is what a save that failed leaves behind. A list that is meant to name no host has a comment. */
    if (!text[strspn(text, " \t\n")])
        return error_set(error, "%s is empty, and so names no hosts", name);
    if (host_list_parse(name, text, take_row, plan, error))
        return true;
    if (strchr(text, '=') && strchr(text, '{'))
        text_append(error->text, sizeof error->text, " (a configuration is given to --config)");
    return false;
}

static bool read_list(struct plan *plan, const char *piped, struct error *error)
{
    const struct sender_options *options = &plan->options;
    struct textfile file;
    if (piped) {
        plan->piped_hosts = memory_check(strdup(piped));
        return parse_list(plan, piped, error);
    }
    if (!(is_standard_input(options) ? textfile_read_fd(&file, STDIN_FILENO, SETTINGS_MAX_SIZE, error)
                                     : textfile_read(&file, options->hosts_file, SETTINGS_MAX_SIZE, error)))
        return error_prefix(error, "cannot read the list of hosts %s: ", list_name(options));
    textfile_make_utf8(&file);
    if (options_has(&options->given, "hosts-file") && (is_standard_input(options) || !S_ISREG(file.mode)))
        plan->piped_hosts = memory_check(strdup(file.text));
    const bool done = parse_list(plan, file.text, error);
    textfile_free(&file);
    return done;
}

bool gather_targets(struct plan *plan, const char *piped_hosts, struct error *error)
{
    const struct sender_options *options = &plan->options;
    if ((*options->config && !read_config(plan, error)) ||
        (*options->hosts_file && !read_list(plan, piped_hosts, error)))
        return false;
    for (size_t i = 0; i < options->given.operand_count; i++)
        if (!has_room(plan, error) ||
            !target_options_set_host(&add_target(plan, FROM_COMMAND_LINE, 0)->options,
                                     options->given.operands[i], error))
            return false;
    if (!plan->count && *options->hosts_file)
        return error_set(error, "%s names no hosts", list_name(options));
    return plan->count ||
           error_set(error, "%s names no targets: targets = ( { host = \"192.0.2.1\"; } );", options->config);
}

const char *gather_file_of(const struct sender_options *options, const struct planned_target *target)
{
    if (target->origin == FROM_COMMAND_LINE)
        return NULL;
    return target->origin == FROM_CONFIG ? options->config : list_name(options);
}
