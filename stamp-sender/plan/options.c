#include "stamp-sender/plan/options.h"

#include "loop/http.h"
#include "stamp-sender/plan/target_fields.h"

static const char *const format_names[] = {"text", "json", "csv", "tr181", NULL};

#define AT(member) .offset = offsetof(struct sender_options, member)

/* A second list would otherwise replace the first without a word. */
static bool parse_list_path(const struct field *field, const char *text, void *value, struct error *error)
{
    if (*(const char *)value && strcmp(value, text) != 0)
        return error_set(error,
                         "only one list is read; join them, as in cat A B | stamp-sender --hosts-file -");
    return field_text.parse(field, text, value, error);
}

static void clear_list_path(void *value)
{
    *(char *)value = '\0';
}

static const struct field_type list_path = {
    .shape = FIELD_TEXT, .parse = parse_list_path, .clear = clear_list_path};

const struct field sender_monitor_fields[] = {
    {"hosts-file", 0, "FILE", "probe these hosts: one a line, perhaps with a name; - is standard input",
     &list_path, AT(hosts_file), .max = SETTINGS_PATH_SIZE},
    {"report-interval", 0, "D", "time between periodic summaries (default with several targets: 10s)",
     &field_duration, AT(report_interval), 10 * NANOS_MS, NANOS_DAY},
    {"resolve-interval", 0, "D", "look names up again this often (default 5m)", &field_duration,
     AT(resolve_interval), 100 * NANOS_MS, NANOS_DAY},
    {"metrics", 0, "ADDR:PORT", "serve the figures to Prometheus", &http_address_field, AT(metrics)},
    {0},
};

static const struct field file_fields[] = {
    {"config", 0, "FILE", "probe the targets that this file names", &field_text, AT(config),
     .max = SETTINGS_PATH_SIZE},
    {"check", 0, NULL, "validate the targets and exit", &field_flag, AT(check)},
    {0},
};

static const struct field mode_fields[] = {
    {"capacity", 0, NULL, "measure IP-layer capacity, down and then up", &field_flag, AT(capacity)},
    {0},
};

static const struct field output_fields[] = {
    {"quiet", 'q', NULL, "the summary only", &field_flag, AT(quiet)},
    {"format", 0, "FORMAT", "text (default), json, csv, or for capacity tr181", &field_choice, AT(format),
     .choices = format_names},
    {"timestamps", 0, "MODE", "auto (default), hardware, kernel or user", &field_choice, AT(timestamps),
     .choices = timestamping_mode_names},
    {"list-interfaces", 0, NULL, "say what each interface can timestamp, and exit", &field_flag,
     AT(list_interfaces)},
    {0},
};

static const struct options_section sections[] = {
    {"Probes", target_probe_fields, AT(target)},
    {"Probes and capacity tests", target_path_fields, AT(target)},
    {"", output_fields},
    {"Capacity tests", mode_fields},
    {"", capacity_fields, AT(capacity_test)},
    {"Monitoring", file_fields},
    {"", sender_monitor_fields},
    {0},
};

const struct options_program sender_program = {
    .name = "stamp-sender",
    .usage = "[options] HOST...",
    .examples = "  stamp-sender -c 10 r1                      # delay and loss, like ping\n"
                "  stamp-sender --capacity --search fast r1   # capacity, down and then up\n"
                "  stamp-sender r1 r2 r3                      # watch several hosts\n"
                "  stamp-sender -c 60 --format json r1 > f    # for scripts, or stamp-report\n",
    .summary =
        "Measures delay and loss to STAMP, TWAMP Light and, with --twamp, TWAMP reflectors until it is "
        "interrupted; or capacity, to one or across several. A HOST is "
        "name[:port], 192.0.2.1[:port], 2001:db8::1, [2001:db8::1]:port or fe80::1%eth0.",
    .manual = "stamp-sender(1) and stamp(7)",
    .sections = sections,
};

static bool check_capacity(struct sender_options *options, struct error *error)
{
    const struct options_given *given = &options->given;
    const char *stray = options_any_of(given, file_fields);
    if (!stray)
        stray = options_any_of(given, sender_monitor_fields);
    if (!stray && !options_has(given, "loaded-delay"))
        stray = options_any_of(given, target_probe_fields);
    if (stray)
        return error_set(error, "--%s is for probes, not for --capacity", stray);
    const int64_t hosts = (int64_t)given->operand_count;
    if (hosts < 1 || hosts > PDU_MAX_FLOWS)
        return error_set(error, "--capacity takes one host, or up to %d for one test across them",
                         PDU_MAX_FLOWS);
    if (options_has(given, "flows") && options->capacity_test.flows < hosts)
        return error_set(error, "--flows %d is too few for %d hosts: each needs one",
                         (int)options->capacity_test.flows, (int)hosts);
    capacity_options_settle(&options->capacity_test, given);
    return true;
}

/* With a file, these flags may be meant for those of its targets that use TWAMP. */
static bool check_twamp(const struct sender_options *options, struct error *error)
{
    static const char *const dependents[] = {"twamp-user", "twamp-port", "twamp-max-count"};
    const struct target_options *target = &options->target;
    for (size_t i = 0; !*options->config && !target->twamp.modes && i < COUNT_OF(dependents); i++)
        if (options_has(&options->given, dependents[i]))
            return error_set(error, "--%s needs --twamp", dependents[i]);
    for (size_t i = 0; target->twamp.modes == TWAMP_ALL_MODES && i < options->given.operand_count; i++) {
        const char *word = options->given.operands[i];
        unsigned modes;
        if (twamp_modes_field.parse(NULL, word, &modes, error))
            return error_set(error, "'%s' would be taken for a host; write --twamp=%s", word, word);
    }
    if (!*options->config && target->twamp.modes == TWAMP_OPEN && (*target->key_file || *target->twamp.user))
        return error_set(error,
                         "--twamp=open uses no key; leave out -k and --twamp-user, or name a keyed mode");
    return true;
}

static bool check_probes(const struct sender_options *options, struct error *error)
{
    const char *stray = options_any_of(&options->given, capacity_fields);
    if (stray || options->format == FORMAT_TR181)
        return error_set(error, "--%s needs --capacity", stray ? stray : "format tr181");
    if (!check_twamp(options, error))
        return false;
    return options->given.operand_count || *options->config || *options->hosts_file ||
           error_set(error, "no host was given (usage: stamp-sender [options] HOST...; see --help)");
}

bool sender_options_parse(struct sender_options *options, int argc, char **argv, struct error *error)
{
    *options = (struct sender_options){.target = target_options_defaults,
                                       .capacity_test = capacity_options_defaults,
                                       .resolve_interval = 5 * NANOS_MINUTE};
    if (!options_parse(&sender_program, argc, argv, options, &options->given, error))
        return false;
    if (options->given.help || options->given.version || options->list_interfaces)
        return true;
    return options->capacity ? check_capacity(options, error) : check_probes(options, error);
}
