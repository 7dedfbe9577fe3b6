#include "stamp-reflector/reflect/keyring.h"

#include "base/memory.h"

struct keyring *keyring_create(const struct config *config)
{
    struct keyring *keyring = memory_new(1, sizeof *keyring);
    for (size_t i = 0; i < config->keys.count; i++) {
        const struct config_key *entry = &config->keys.entries[i];
        keyring->by_id[entry->id] = hmac_create(entry->key.octets, entry->key.size);
    }
    return keyring;
}

void keyring_destroy(struct keyring *keyring)
{
    for (size_t id = 0; keyring && id < CONFIG_MAX_KEYS; id++)
        hmac_destroy(keyring->by_id[id]);
    free(keyring);
}
