/* One worker's HMAC contexts for the keys of a configuration. */
#ifndef REFLECTOR_REFLECT_KEYRING_H
#define REFLECTOR_REFLECT_KEYRING_H

#include "crypto/hmac.h"
#include "stamp-reflector/config/config.h"

struct keyring {
    struct hmac *by_id[CONFIG_MAX_KEYS];
};

struct keyring *keyring_create(const struct config *config);
void keyring_destroy(struct keyring *keyring);

#endif
