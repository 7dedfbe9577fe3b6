#include "stamp-reflector/config/config.h"

#include "base/memory.h"
#include "base/nanos.h"
#include "stamp-reflector/config/fields.h"
#include "stamp/packet.h"

struct config *config_create(void)
{
    struct config *config = memory_new(1, sizeof *config);
    config->port = PACKET_PORT;
    config->threads = 1;
    config->policies.general = policy_defaults;
    config->keys.entries = memory_new(CONFIG_MAX_KEYS + 1, sizeof *config->keys.entries);
    config->limits = (struct config_limits){.sessions = 65536, .idle = 15 * NANOS_MINUTE};
    config->short_requests = true;
    config->capacity = capacity_policy_defaults;
    return config;
}

void config_wipe_keys(const struct config *config)
{
    for (size_t i = 0; i < config->keys.count; i++)
        key_wipe(&config->keys.entries[i].key);
}

void config_free(struct config *config)
{
    if (!config)
        return;
    config_wipe_keys(config);
    free(config->keys.entries);
    free(config->policies.entries);
    free(config);
}

static struct config_key *find_key(const struct config *config, int64_t id)
{
    for (size_t i = 0; i < config->keys.count; i++)
        if (config->keys.entries[i].id == id)
            return &config->keys.entries[i];
    return NULL;
}

const struct key *config_find_key(const struct config *config, int64_t id)
{
    const struct config_key *entry = find_key(config, id);
    return entry ? &entry->key : NULL;
}

static bool at_line(const struct config *config, unsigned line, struct error *error)
{
    if (line)
        return error_prefix(error, "%s:%u: ", config->path, line);
    return *config->path && error_prefix(error, "%s: ", config->path);
}

static bool load_keys(struct config *config, struct error *error)
{
    for (size_t i = 0; i < config->keys.count; i++) {
        struct config_key *entry = &config->keys.entries[i];
        if (find_key(config, entry->id) != entry) {
            error_format(error, "key %d is defined twice", (int)entry->id);
            return at_line(config, entry->line, error);
        }
        if (entry->id == 0 && *config->key_file)
            continue;
        if (!settings_resolve(config->path, entry->file, error) || !key_read(&entry->key, entry->file, error))
            return at_line(config, entry->line, error);
    }
    if (!*config->key_file)
        return true;
    struct config_key *zero = find_key(config, 0);
    return key_read(zero ? &zero->key : &config->keys.entries[config->keys.count++].key, config->key_file,
                    error);
}

static bool finish_policy(const struct config *config, struct policy *policy, bool in_force,
                          struct error *error)
{
    policy->stateful &= !config->stateless;
    policy->auth |= config->auth;
    policy->ptp |= config->ptp;
    if (!policy->keys.count && config_find_key(config, 0))
        policy->keys = (struct policy_keys){1, {0}};
    for (size_t i = 0; i < policy->keys.count; i++) {
        if (!config_find_key(config, policy->keys.ids[i])) {
            error_format(error, "key %u is not in the list of keys", policy->keys.ids[i]);
            return at_line(config, policy->line, error);
        }
    }
    if (in_force && (policy->auth || policy->require_hmac) && !policy->keys.count) {
        error_format(error, "%s needs a key (--key-file, or key = ID in the configuration)",
                     policy->auth ? "authenticated mode" : "require_hmac");
        return at_line(config, policy->line, error);
    }
    return true;
}

static bool finish_policies(struct config *config, struct error *error)
{
    struct policies *policies = &config->policies;
    for (size_t i = 0; i < policies->count; i++)
        if (!finish_policy(config, &policies->entries[i], true, error))
            return false;
    return finish_policy(config, &policies->general, !policies->provisioned, error);
}

static void finish_listener(const struct config *config, struct config_listener *listener)
{
    const int64_t written = listener->port ? listener->port : listener->address.port;
    const bool overridden = listener->from_file && options_has(&config->given, "port");
    listener->port = written && !overridden ? written : config->port;
    listener->address.port = (uint16_t)listener->port;
    if (!*listener->interface || options_has(&config->given, "interface"))
        memcpy(listener->interface, config->interface, sizeof listener->interface);
    if (listener->address.scope &&
        !*listener->interface) /* so that it follows an interface that is made anew */
        if_indextoname(listener->address.scope, listener->interface);
}

static bool finish_listeners(struct config *config, struct error *error)
{
    struct config_listeners *listeners = &config->listeners;
    if (listeners->listed && !listeners->count) {
        error_format(error, "the listen list is empty; leave it out to listen everywhere");
        return at_line(config, 0, error);
    }
    listeners->count += !listeners->listed;
    for (size_t i = 0, written = listeners->count; i < written; i++) {
        struct config_listener *listener = &listeners->entries[i];
        finish_listener(config, listener);
        if (listener->address.family == AF_UNSPEC) {
            listener->optional = true;
            listeners->entries[listeners->count] = *listener;
            listeners->entries[listeners->count++].address.family = AF_INET6;
            listener->address.family = AF_INET;
        }
    }
    for (size_t i = 0; i < listeners->count; i++) {
        const struct config_listener *listener = &listeners->entries[i];
        for (const struct config_listener *other = listeners->entries; other < listener; other++) {
            if (address_equal(&other->address, &listener->address) &&
                strcmp(other->interface, listener->interface) == 0) {
                error_format(error, "%s is listed twice", address_text(&listener->address).text);
                return at_line(config, listener->line, error);
            }
        }
    }
    return true;
}

bool config_finish(struct config *config, struct error *error)
{
    config->short_requests &= !config->no_short_requests;
    return finish_listeners(config, error) && load_keys(config, error) && finish_policies(config, error) &&
           capacity_policy_finish(config, error);
}

static bool read_flags(struct config *config, int argc, char **argv, struct error *error)
{
    if (!options_parse(&config_program, argc, argv, config, &config->given, error))
        return false;
    if (config->given.operand_count)
        return error_set(error, "unexpected argument '%.60s' (an address goes after --listen)",
                         config->given.operands[0]);
    return config->status || !options_has(&config->given, "format") ||
           error_set(error, "--format needs --status");
}

static bool read_all(struct config *config, int argc, char **argv, struct error *error)
{
    if (!read_flags(config, argc, argv, error))
        return false;
    if (config->given.help || config->given.version)
        return true;
    if (*config->path &&
        !(settings_read(config->path, config_settings, config, &config->file_is_empty, error) &&
          options_reapply(&config_program, &config->given, config, error)))
        return false;
    return config->status || config_finish(config, error); /* --status needs no key */
}

struct config *config_load(int argc, char **argv, struct error *error)
{
    struct config *config = config_create();
    if (read_all(config, argc, argv, error))
        return config;
    config_free(config);
    return NULL;
}
