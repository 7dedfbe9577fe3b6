#include "stamp-sender/plan/plan.h"

#include "base/log.h"
#include "base/memory.h"
#include "crypto/random.h"
#include "stamp-sender/plan/capacity_group.h"
#include "stamp-sender/plan/gather.h"
#include "stamp/packet.h"

bool plan_is_long_running(const struct plan *plan)
{
    for (size_t i = 0; i < plan->count; i++)
        if (plan->targets[i]->waits)
            return true;
    return false;
}

size_t plan_lanes(const struct plan *plan)
{
    size_t lanes = 0;
    for (size_t i = 0; i < plan->count; i++)
        lanes += target_options_lanes(&plan->targets[i]->options);
    return lanes;
}

bool plan_waits(const struct plan *plan, const struct target_options *options)
{
    return !options->count && (plan_serves_metrics(plan) || (plan_is_monitor(plan) && !options->duration));
}

/* Puts the target's place in front of the error, and returns false. */
static bool locate(const struct plan *plan, const struct planned_target *target, struct error *error)
{
    const char *file = gather_file_of(&plan->options, target);
    return file && error_prefix(error, "%s:%u: ", file, target->line);
}

/* The keys that have been read for a plan. Its targets hold them. */
struct keys {
    size_t count;
    struct planned_key **entries;
};

static bool load_key(const struct plan *plan, struct keys *keys, char file[SETTINGS_PATH_SIZE],
                     struct planned_key **key, struct error *error)
{
    const bool from_flag =
        options_has(&plan->options.given, "key-file") && strcmp(file, plan->options.target.key_file) == 0;
    if (!*file)
        return true;
    if (!from_flag && !settings_resolve(plan->options.config, file, error))
        return false;
    for (size_t i = 0; i < keys->count && !*key; i++)
        if (strcmp(keys->entries[i]->file, file) == 0)
            *key = planned_key_hold(keys->entries[i]);
    if (!*key && (*key = planned_key_read(file, error)))
        keys->entries[keys->count++] = *key;
    return *key != NULL;
}

static bool finish_target(const struct plan *plan, struct keys *keys, struct planned_target *target,
                          struct error *error)
{
    struct target_options *options = &target->options;
    struct planned_capacity *capacity = target->capacity;
    if (!options->port)
        options->port = PACKET_PORT;
    target->has_random_ssid = options->ssid < 0 && !options->twamp.modes;
    target->waits = plan_waits(plan, options);
    if (!target_options_finish(options, error) || !target_options_finish_probes(options, error) ||
        !load_key(plan, keys, options->key_file, &target->key, error))
        return false;
    if (target->key && twamp_options_are_keyed(&options->twamp) &&
        !twamp_keys_check(&target->key->key, error))
        return false;
    if (capacity && !(capacity_group_finish(target, error) &&
                      load_key(plan, keys, capacity->options.target.key_file, &capacity->key, error)))
        return error_prefix(error, "capacity: ");
    if (!target->waits)
        return target_options_find_interfaces(options, error);
    if (host_check_name(&options->host, error))
        return true;
    /* Stored configurations have been read with such names, and must stay readable. */
    if (target->origin == FROM_CONFIG)
        log_warning("%s:%u: %s", plan->options.config, target->line, error->text);
    return target->origin == FROM_CONFIG;
}

static bool finish_targets(const struct plan *plan, struct error *error)
{
    struct keys keys = {.entries = memory_new(2 * plan->count, sizeof(struct planned_key *))};
    bool done = true;
    for (size_t i = 0; done && i < plan->count; i++)
        done = finish_target(plan, &keys, plan->targets[i], error) || locate(plan, plan->targets[i], error);
    free(keys.entries);
    return done;
}

static int compare_places(const struct planned_target *one, const struct planned_target *other)
{
    return one->origin != other->origin ? (int)one->origin - (int)other->origin
                                        : (int)one->line - (int)other->line;
}

static int compare_names(const void *a, const void *b)
{
    const struct planned_target *one = *(struct planned_target *const *)a;
    const struct planned_target *other = *(struct planned_target *const *)b;
    const int order = strcmp(one->options.name, other->options.name);
    return order ? order : compare_places(one, other);
}

static int compare_with_name(const void *name, const void *element)
{
    return strcmp(name, (*(struct planned_target *const *)element)->options.name);
}

struct planned_target *plan_find(const struct plan *plan, const char *name)
{
    struct planned_target *const *found =
        bsearch(name, plan->by_name, plan->count, sizeof(struct planned_target *), compare_with_name);
    return found ? *found : NULL;
}

/* Metrics and reports tell targets apart by name. */
static bool sort_by_name(struct plan *plan, struct error *error)
{
    memcpy(plan->by_name, plan->targets, plan->count * sizeof(struct planned_target *));
    qsort(plan->by_name, plan->count, sizeof(struct planned_target *), compare_names);
    for (size_t i = 1; i < plan->count; i++) {
        const struct planned_target *first = plan->by_name[i - 1];
        const struct planned_target *second = plan->by_name[i];
        if (strcmp(first->options.name, second->options.name) != 0)
            continue;
        error_format(error, "two targets are called '%s'; in a configuration or a list, give each a name",
                     first->options.name);
        if (first->origin == second->origin && first->line != second->line)
            text_append(error->text, sizeof error->text, " (the other is on line %u)", first->line);
        return locate(plan, second, error);
    }
    return true;
}

/* Only a clash that is certain is refused here. The kernel finds any other. */
static bool check_source_ports(const struct plan *plan, struct error *error)
{
    const struct target_options **users = memory_new(UINT16_MAX + 1, sizeof(struct target_options *));
    bool distinct = true;
    for (size_t i = 0; distinct && i < plan->count; i++) {
        const struct target_options *own = &plan->targets[i]->options;
        const int64_t ports = own->source_port ? MAX(own->paths, 1) : 0;
        for (int64_t port = own->source_port; distinct && port < own->source_port + ports; port++) {
            const struct target_options *other = users[port];
            if (other && strcmp(own->interface, other->interface) == 0 &&
                own->host.literal.scope == other->host.literal.scope && target_options_known_family(own) &&
                target_options_known_family(own) == target_options_known_family(other)) {
                error_format(error, "source port %d is already in use by %s", (int)port, other->name);
                distinct = locate(plan, plan->targets[i], error);
            }
            users[port] = own;
        }
    }
    free(users);
    return distinct;
}

static void take_over(struct plan *plan, const struct plan *previous)
{
    for (size_t i = 0; i < plan->count; i++) {
        struct planned_target *old = plan_find(previous, plan->targets[i]->options.name);
        if (old && planned_same(old, plan->targets[i])) {
            planned_release(plan->targets[i]);
            plan->targets[i] = planned_hold(old);
        }
    }
}

/* RFC 8972 section 3: no two sessions get the same one. */
static void choose_ssids(struct plan *plan)
{
    bool *taken = memory_new(UINT16_MAX + 1, sizeof *taken);
    struct random random = {random_secret()};
    taken[0] = true;
    for (size_t i = 0; i < plan->count; i++)
        taken[MAX(plan->targets[i]->options.ssid, 0)] = true;
    for (size_t i = 0; i < plan->count; i++) {
        while (plan->targets[i]->options.ssid < 0) {
            const uint16_t ssid = (uint16_t)random_next(&random);
            plan->targets[i]->options.ssid = taken[ssid] ? -1 : ssid;
            taken[ssid] = true;
        }
    }
    free(taken);
}

static void warn(const struct plan *plan)
{
    const struct target_options *first = &plan->targets[0]->options;
    double busy = 0;
    if (!*plan->options.config && *first->key_file && !first->auth && !first->twamp.modes &&
        !(first->tlvs.choice.types & TLV_BIT(TLV_HMAC)))
        log_warning("the key is not used without --auth or --tlv hmac");
    for (size_t i = 0; i < plan->count; i++) {
        const struct planned_capacity *capacity = plan->targets[i]->capacity;
        busy += capacity ? (double)capacity_group_length(capacity) / (double)capacity->every : 0;
    }
    if (busy >= 1)
        log_warning(
            "the capacity tests need %.0f%% of the time, so they will fall behind, and few probes will "
            "see the path without load",
            100 * busy);
}

static bool finish(struct plan *plan, const struct plan *previous, struct error *error)
{
    plan->by_name = memory_new(plan->count, sizeof(struct planned_target *));
    if (!finish_targets(plan, error) || !sort_by_name(plan, error) || !check_source_ports(plan, error))
        return false;
    if (plan_lanes(plan) > GATHER_MAX_TARGETS)
        return error_set(error, "the targets have %zu paths or members in all (at most %d)", plan_lanes(plan),
                         GATHER_MAX_TARGETS);
    if (previous) {
        take_over(plan, previous);
        sort_by_name(plan, error);
    }
    choose_ssids(plan);
    warn(plan);
    return true;
}

struct plan *plan_create(const struct sender_options *flags, const struct plan *previous, struct error *error)
{
    struct plan *plan = memory_new(1, sizeof *plan);
    plan->options = *flags;
    if (gather_targets(plan, previous ? previous->piped_hosts : NULL, error) && finish(plan, previous, error))
        return plan;
    plan_destroy(plan);
    return NULL;
}

void plan_destroy(struct plan *plan)
{
    if (!plan)
        return;
    for (size_t i = 0; i < plan->count; i++)
        planned_release(plan->targets[i]);
    free(plan->targets);
    free(plan->piped_hosts);
    free(plan->by_name);
    free(plan);
}
