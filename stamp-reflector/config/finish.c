#include "stamp-reflector/config/finish.h"

#include "base/log.h"
#include "base/units.h"
#include "net/zone.h"
#include "twamp/keys.h"

/* Puts the file, and the line if that is not 0, in front of the error. Returns false. */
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
        if (config_find_entry(config, entry->id) != entry) {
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
    struct config_key *zero = config_find_entry(config, 0);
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
        policy->keys = (struct policy_keys){.count = 1, .ids = {0}};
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
    if ((policy->reply_trains || policy->return_to.count) && !policy->sender.length && !policy->auth &&
        !policy->require_hmac)
        log_warning("%s:%u: anyone may order %s; give this entry a sender, or demand a key", config->path,
                    policy->line, policy->reply_trains ? "trains of replies" : "replies to another address");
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
    /* An interface that is made anew gets another index, so the listener is tied to its name. */
    if (listener->address.scope && !*listener->interface)
        snprintf(listener->interface, sizeof listener->interface, "%.15s",
                 zone_name(listener->address.scope).text);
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

static bool finish_capacity_keys(struct config *config, struct error *error)
{
    struct capacity_policy *policy = &config->capacity;
    if (*config->key_file && !capacity_numbers_add(&policy->keys, 0, error))
        return error_prefix(error, "capacity.key with --key-file: ");
    if (policy->keys.given && !policy->keys.count)
        return error_set(error, "capacity.key is empty (leave it out to serve tests without a key)");
    for (size_t i = 0; i < policy->keys.count; i++)
        if (!config_find_key(config, policy->keys.values[i]))
            return error_set(error, "capacity.key: there is no key %d in keys", (int)policy->keys.values[i]);
    if (policy->signed_status && (!policy->keys.count || !capacity_policy_speaks(policy, 20)))
        return error_set(error, "capacity.signed_status needs a key, and version 20");
    return true;
}

static bool check_capacity_ports(const struct config *config, struct error *error)
{
    const struct capacity_numbers *ports = &config->capacity.ports;
    for (size_t i = 0; i < ports->count; i++)
        for (size_t k = 0; k < config->listeners.count; k++)
            if (config->listeners.entries[k].port == ports->values[i])
                return error_set(error, "port %d cannot serve both STAMP and capacity tests",
                                 (int)ports->values[i]);
    return ports->count || error_set(error, "capacity.ports is empty");
}

static bool finish_capacity(struct config *config, struct error *error)
{
    const struct capacity_policy *policy = &config->capacity;
    if (!policy->enabled && options_has(&config->given, "capacity-port"))
        return error_set(error, "--capacity-port needs --capacity");
    if (!capacity_policy_newest_version(policy))
        return error_set(error, "capacity.versions is empty");
    if (policy->search.table.first >= policy->search.table.steps[0] ||
        policy->search.table.first > policy->max_rate)
        return error_set(error, "capacity.first_rate (%s) must be below low_step, and not above max_rate",
                         units_rate(policy->search.table.first).text);
    return finish_capacity_keys(config, error) && (!policy->enabled || check_capacity_ports(config, error));
}

static bool load_users(struct config *config, struct error *error)
{
    const struct twamp_users *users = &config->twamp.users;
    for (struct twamp_user *user = users->entries; user && user < users->entries + users->count; user++) {
        if (twamp_policy_find_user(&config->twamp, user->name) != user) {
            error_format(error, "the TWAMP user '%s' is defined twice", user->name);
            return at_line(config, user->line, error);
        }
        if (!settings_resolve(config->path, user->file, error) ||
            !key_read(&user->pass_phrase, user->file, error) || !twamp_keys_check(&user->pass_phrase, error))
            return at_line(config, user->line, error);
    }
    return true;
}

static bool check_twamp_ports(const struct config *config, struct error *error)
{
    const struct port_range *range = &config->twamp.test_ports;
    bool is_usable = !range->first || range->first >= FIRST_FREE_PORT;
    for (size_t i = 0; i < config->listeners.count; i++)
        is_usable |= range->first == range->last && config->listeners.entries[i].port == range->first;
    return is_usable ||
           error_set(error,
                     "twamp.test_ports must begin at %d or above, or be the one port that is listened on",
                     FIRST_FREE_PORT);
}

static bool settle_twamp_modes(struct twamp_policy *policy, struct error *error)
{
    const unsigned possible = policy->users.count ? TWAMP_ALL_MODES : TWAMP_OPEN;
    if (policy->modes == FIELD_SET_ALL)
        policy->modes = possible;
    if (policy->modes & ~possible)
        return error_set(error, "twamp.modes has %s, which needs an entry in twamp.users",
                         twamp_modes_text(policy->modes & ~possible).text);
    return policy->modes || error_set(error, "twamp.modes is empty");
}

static bool finish_twamp(struct config *config, struct error *error)
{
    const struct twamp_policy *policy = &config->twamp;
    if (!load_users(config, error))
        return false;
    if (!settle_twamp_modes(&config->twamp, error) || !check_twamp_ports(config, error))
        return at_line(config, 0, error);
    if (policy->enabled && policy->modes & TWAMP_OPEN && !policy->allow.given &&
        (config->policies.provisioned || config->policies.general.auth))
        log_warning("anyone may have a TWAMP session, as sessions and auth are for STAMP alone; set "
                    "twamp.allow or twamp.modes");
    return true;
}

bool config_finish(struct config *config, struct error *error)
{
    config->is_service = *config->path || config->metrics.family != AF_UNSPEC || *config->control ||
                         *config->user || config->syslog;
    config->short_requests &= !config->no_short_requests;
    return finish_listeners(config, error) && load_keys(config, error) && finish_policies(config, error) &&
           finish_capacity(config, error) && finish_twamp(config, error);
}
