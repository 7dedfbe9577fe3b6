/* The reflector's settings. They never change once they are loaded; a reload makes new ones. */
#ifndef REFLECTOR_CONFIG_H
#define REFLECTOR_CONFIG_H

#include "crypto/key.h"
#include "settings/options.h"
#include "settings/settings.h"
#include "stamp-reflector/config/capacity_policy.h"
#include "stamp-reflector/config/policy.h"
#include "stamp-reflector/config/twamp_policy.h"
#include "udp/departure.h"
#include "udp/timestamping.h"

#include <net/if.h>

enum {
    CONFIG_MAX_LISTENERS = 64,
    CONFIG_MAX_KEYS = 256,
    CONFIG_MAX_THREADS = 64,
    CONFIG_SOCKET_PATH_SIZE = 108,
};

enum status_format { STATUS_TEXT, STATUS_JSON };

/* Once loaded, each has a family, a port and its interface. */
struct config_listener {
    struct address address;
    int64_t port;
    char interface[IF_NAMESIZE];
    bool optional; /* one of the two wildcards that stand for "anywhere": a host may lack its family */
    bool from_file;
    unsigned line;
};

struct config_listeners {
    bool listed; /* the user gave a list, even if it is empty */
    size_t count;
    struct config_listener entries[2 * CONFIG_MAX_LISTENERS];
};

struct config_key {
    int64_t id; /* 0 to 255 */
    char file[SETTINGS_PATH_SIZE];
    struct key key;
    unsigned line; /* in the file */
};

struct config_keys {
    size_t count;
    struct config_key *entries; /* room for CONFIG_MAX_KEYS and that of --key-file */
};

struct config_limits {
    int64_t sessions, idle;
    int64_t source_rate; /* requests a second from one source; 0: no limit */
    struct policy_budget budget;
};

struct config {
    char path[SETTINGS_PATH_SIZE];
    bool file_is_empty;
    struct config_listeners listeners;
    int64_t port;
    char interface[IF_NAMESIZE];
    int64_t threads;
    int64_t mark; /* 0: none */
    enum timestamping_mode timestamps;
    enum host_queues host_queues;
    int64_t clock_error; /* 0: as the kernel says */

    struct policies policies;
    struct config_keys keys;
    char key_file[SETTINGS_PATH_SIZE]; /* of --key-file, which is key 0 */
    struct config_limits limits;
    unsigned sync_source; /* 0: by the kernel's clock state; else an enum stamp_sync_source */
    bool short_requests;  /* answer those under 44 octets, although the reply is longer */

    struct capacity_policy capacity;
    struct twamp_policy twamp;

    char control[CONFIG_SOCKET_PATH_SIZE]; /* empty: the default */
    struct address metrics;
    char user[64];
    bool syslog, no_filter;

    bool stateless, auth, ptp, no_short_requests; /* flags, which hold for every session */
    bool is_service; /* it is not merely typed, so it waits for addresses and interfaces that are missing */
    bool check, status;
    enum status_format format;
    struct options_given given;
};

/* Returns the defaults. */
struct config *config_create(void);

/* Wipes the keys of a configuration that has been replaced. config_free() does so too. */
void config_wipe_keys(const struct config *config);

/* It is not called config_destroy(), because libconfig has a function of that name. */
void config_free(struct config *config);

/* Both return NULL if there is no key of that number. */
struct config_key *config_find_entry(const struct config *config, int64_t id);
const struct key *config_find_key(const struct config *config, int64_t id);

#endif
