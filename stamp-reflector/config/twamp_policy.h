/* What the operator allows TWAMP clients. */
#ifndef REFLECTOR_CONFIG_TWAMP_POLICY_H
#define REFLECTOR_CONFIG_TWAMP_POLICY_H

#include "crypto/key.h"
#include "settings/settings.h"
#include "stamp-reflector/config/ranges.h"
#include "twamp/message.h"

struct twamp_user {
    char name[TWAMP_USER_SIZE + 1];
    char file[SETTINGS_PATH_SIZE];
    struct key pass_phrase;
    unsigned line; /* in the configuration */
};

struct twamp_users {
    size_t count;
    struct twamp_user *entries;
};

/* A source is an IPv4 address or an IPv6 /64. */
struct twamp_limit {
    int64_t in_all, per_source;
};

struct twamp_policy {
    bool enabled;
    struct allow_list allow;
    unsigned modes; /* once it is loaded, only those that can be served */
    struct port_range test_ports;
    struct twamp_users users;

    struct twamp_limit connections;
    struct twamp_limit sessions;    /* open mode has so many, and the keyed modes as many again */
    struct twamp_limit derivations; /* a second */
    int64_t setup_timeout, idle;
    int64_t session_rate; /* bit/s of UDP payload */
};

extern const struct twamp_policy twamp_policy_defaults;

/* The flags, and the members of the file's `twamp` group. */
extern const struct field twamp_policy_options[];
extern const struct field twamp_policy_settings[];

/* NULL if there is none of that name. */
const struct twamp_user *twamp_policy_find_user(const struct twamp_policy *policy, const char *name);

#endif
