/*
 * One target as a plan has it. It never changes once the plan is made, and lasts as long as anything holds
 * it, so a reload can hand an unchanged one on. Any thread may hold and release.
 */
#ifndef SENDER_PLAN_PLANNED_H
#define SENDER_PLAN_PLANNED_H

#include "crypto/hmac.h"
#include "crypto/key.h"
#include "stamp-sender/plan/options.h"

#include <stdatomic.h>

/* Targets that name the same file share it. */
struct planned_key {
    atomic_uint holders;
    char file[SETTINGS_PATH_SIZE];
    struct key key;
    struct hmac *hmac;
};

/* A target's group `capacity`. */
struct planned_capacity {
    int64_t every;
    struct sender_options options; /* as `stamp-sender --capacity` would have them */
    struct planned_key *key;       /* or NULL */
};

struct planned_target {
    struct target_options options;
    struct planned_key *key;           /* or NULL */
    struct planned_capacity *capacity; /* or NULL */
    enum planned_origin { FROM_COMMAND_LINE, FROM_CONFIG, FROM_LIST } origin;
    unsigned line; /* in its file */
    bool has_random_ssid;
    bool waits; /* for its name, interface or source address, if that is not there yet */
    atomic_uint holders;
};

/* All targets of a run. gather.h reads them, and plan.h finishes them. */
struct plan {
    struct sender_options options; /* with the file's general settings; its target is what each starts from */
    size_t count;
    struct planned_target **targets, **by_name; /* the first holds each */
    char *piped_hosts; /* the text of a list that cannot be read a second time, or NULL */
};

/* Each of these three returns it held once more. Reading a key returns NULL on failure. */
struct planned_key *planned_key_read(const char *file, struct error *error);
struct planned_key *planned_key_hold(struct planned_key *key);
struct planned_target *planned_hold(struct planned_target *target);

/* Both take NULL. */
void planned_key_release(struct planned_key *key);
void planned_release(struct planned_target *target);

/* Whether two finished targets of one name would measure the same, with the same keys. */
bool planned_same(const struct planned_target *one, const struct planned_target *other);

#endif
