#include "stamp-sender/plan/plan.h"

#include "base/log.h"
#include "base/memory.h"
#include "crypto/key.h"
#include "crypto/random.h"
#include "stamp-sender/plan/target_fields.h"
#include "stamp/packet.h"

#include <net/if.h>

static struct planned_target *add_target(struct plan *plan, unsigned line)
{
    if (!plan->targets)
        plan->targets = memory_new(PLAN_MAX_TARGETS, sizeof *plan->targets);
    struct planned_target *target = &plan->targets[plan->count++];
    *target = (struct planned_target){plan->options.target, .line = line};
    return target;
}

static void *append_target(void *value, unsigned line)
{
    return &add_target(value, line)->options;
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
    const struct target_options *options = group;
    return *options->host.name || error_set(error, "each target needs a host");
}

static const struct field_type host_field = {.shape = FIELD_TEXT, .parse = parse_host};
static const struct field_type target_list = {
    .shape = FIELD_GROUPS, .clear = apply_flags, .append = append_target, .finish = finish_entry};

static struct field *copy_rows(struct field *to, const struct field *from, size_t offset)
{
    for (; from->name; from++, to++) {
        *to = *from;
        to->offset += offset;
    }
    return to;
}

const struct field *plan_settings(void)
{
    static struct field entry[TARGET_FIELDS_MAX + 2] = {
        {"name", .type = &field_text, .offset = offsetof(struct target_options, name),
         .max = TARGET_NAME_SIZE},
        {"host", .type = &host_field},
    };
    static struct field general[TARGET_FIELDS_MAX + 8];
    const size_t defaults = offsetof(struct plan, options.target);
    copy_rows(copy_rows(entry + 2, target_path_fields, 0), target_probe_fields, 0);
    struct field *end =
        copy_rows(copy_rows(general, target_path_fields, defaults), target_probe_fields, defaults);
    end = copy_rows(end, sender_monitor_fields, offsetof(struct plan, options));
    *end = (struct field){"targets", .type = &target_list, .max = PLAN_MAX_TARGETS, .members = entry};
    return general;
}

static bool load_key(struct plan *plan, struct planned_target *target, struct error *error)
{
    char *file = target->options.key_file;
    const bool from_flag =
        options_has(&plan->options.given, "key-file") && strcmp(file, plan->options.target.key_file) == 0;
    if (!*file)
        return true;
    if (!from_flag && !settings_resolve(plan->options.config, file, error))
        return false;
    for (const struct planned_target *other = plan->targets; other < target && !target->key; other++)
        if (other->owns_key && strcmp(other->options.key_file, file) == 0)
            target->key = other->key;
    struct key key;
    if (!target->key && key_read(&key, file, error)) {
        target->key = hmac_create(key.octets, key.size);
        target->owns_key = true;
    }
    key_wipe(&key);
    return target->key != NULL;
}

static bool finish_target(struct plan *plan, struct planned_target *target, struct error *error)
{
    struct target_options *options = &target->options;
    if (!options->port)
        options->port = PACKET_PORT;
    if (!target_options_finish(options, error) || !target_options_finish_probes(options, error) ||
        !load_key(plan, target, error))
        return target->line && error_prefix(error, "%s:%u: ", plan->options.config, target->line);
    if (*options->tlvs.count_interface && !if_nametoindex(options->tlvs.count_interface))
        return error_set(error, "there is no interface '%s' to count", options->tlvs.count_interface);
    return true;
}

static int compare_names(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

/* Metrics and reports tell targets apart by name. */
static bool check_names(const struct plan *plan, struct error *error)
{
    const char **names = memory_new(plan->count, sizeof *names);
    bool distinct = true;
    for (size_t i = 0; i < plan->count; i++)
        names[i] = plan->targets[i].options.name;
    qsort(names, plan->count, sizeof *names, compare_names);
    for (size_t i = 1; distinct && i < plan->count; i++)
        if (strcmp(names[i - 1], names[i]) == 0)
            distinct = error_set(error, "two targets are called '%s'; in a configuration, give each a name",
                                 names[i]);
    free(names);
    return distinct;
}

/* RFC 8972 section 3: no two sessions get the same one. */
static void choose_ssids(struct plan *plan)
{
    bool *taken = memory_new(UINT16_MAX + 1, sizeof *taken);
    struct random random = {random_secret()};
    taken[0] = true;
    for (size_t i = 0; i < plan->count; i++)
        taken[MAX(plan->targets[i].options.ssid, 0)] = true;
    for (size_t i = 0; i < plan->count; i++) {
        while (plan->targets[i].options.ssid < 0) {
            const uint16_t ssid = (uint16_t)random_next(&random);
            plan->targets[i].options.ssid = taken[ssid] ? -1 : ssid;
            taken[ssid] = true;
        }
    }
    free(taken);
}

static bool gather(struct plan *plan, struct error *error)
{
    const struct sender_options *options = &plan->options;
    if (*options->config) {
        bool empty;
        if (!settings_read(options->config, plan_settings(), plan, &empty, error))
            return false;
        if (empty)
            return error_set(error, "%s has no settings", options->config);
        apply_flags(plan);
    }
    if (plan->count + options->given.operand_count > PLAN_MAX_TARGETS)
        return error_set(error, "too many targets (at most %d)", PLAN_MAX_TARGETS);
    for (size_t i = 0; i < options->given.operand_count; i++)
        if (!target_options_set_host(&add_target(plan, 0)->options, options->given.operands[i], error))
            return false;
    if (!plan->count)
        return error_set(error, "%s names no targets: targets = ( { host = \"192.0.2.1\"; } );",
                         options->config);
    for (size_t i = 0; i < plan->count; i++)
        if (!finish_target(plan, &plan->targets[i], error))
            return false;
    const struct target_options *first = &plan->targets[0].options;
    if (!*options->config && *first->key_file && !first->auth &&
        !(first->tlvs.choice.types & TLV_BIT(TLV_HMAC)))
        log_warning("the key is not used without --auth or --tlv hmac");
    choose_ssids(plan);
    return check_names(plan, error);
}

struct plan *plan_create(const struct sender_options *options, struct error *error)
{
    struct plan *plan = memory_new(1, sizeof *plan);
    plan->options = *options;
    if (gather(plan, error))
        return plan;
    plan_destroy(plan);
    return NULL;
}

void plan_destroy(struct plan *plan)
{
    for (size_t i = 0; i < plan->count; i++)
        if (plan->targets[i].owns_key)
            hmac_destroy(plan->targets[i].key);
    free(plan->targets);
    free(plan);
}
