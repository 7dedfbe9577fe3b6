#include "stamp-reflector/config/config.h"

#include "base/memory.h"
#include "base/nanos.h"
#include "stamp/packet.h"

/* The idle time is the default of REFWAIT in RFC 5357 section 4.2. */
#define DEFAULT_IDLE (15 * NANOS_MINUTE)
enum { DEFAULT_SESSIONS = 65536 };

/* A few entries can use theirs in full. */
static const struct policy_budget default_budget = {.rate = 50000000, .trains = 128};

struct config *config_create(void)
{
    struct config *config = memory_new(1, sizeof *config);
    config->port = PACKET_PORT;
    config->threads = 1;
    config->policies.general = policy_defaults;
    config->keys.entries = memory_new(CONFIG_MAX_KEYS + 1, sizeof *config->keys.entries);
    config->limits =
        (struct config_limits){.sessions = DEFAULT_SESSIONS, .idle = DEFAULT_IDLE, .budget = default_budget};
    config->short_requests = true;
    config->capacity = capacity_policy_defaults;
    config->twamp = twamp_policy_defaults;
    return config;
}

void config_wipe_keys(const struct config *config)
{
    for (size_t i = 0; i < config->keys.count; i++)
        key_wipe(&config->keys.entries[i].key);
    for (size_t i = 0; i < config->twamp.users.count; i++)
        key_wipe(&config->twamp.users.entries[i].pass_phrase);
}

void config_free(struct config *config)
{
    if (!config)
        return;
    config_wipe_keys(config);
    free(config->keys.entries);
    free(config->policies.entries);
    free(config->twamp.users.entries);
    free(config);
}

struct config_key *config_find_entry(const struct config *config, int64_t id)
{
    for (size_t i = 0; i < config->keys.count; i++)
        if (config->keys.entries[i].id == id)
            return &config->keys.entries[i];
    return NULL;
}

const struct key *config_find_key(const struct config *config, int64_t id)
{
    const struct config_key *entry = config_find_entry(config, id);
    return entry ? &entry->key : NULL;
}
