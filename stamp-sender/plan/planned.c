#include "stamp-sender/plan/planned.h"

#include "base/memory.h"
#include "stamp-sender/plan/target_fields.h"

struct planned_key *planned_key_read(const char *file, struct error *error)
{
    struct planned_key *key = planned_key_hold(memory_new(1, sizeof *key));
    snprintf(key->file, sizeof key->file, "%s", file);
    if (!key_read(&key->key, file, error)) {
        planned_key_release(key);
        return NULL;
    }
    key->hmac = hmac_create(key->key.octets, key->key.size);
    return key;
}

struct planned_key *planned_key_hold(struct planned_key *key)
{
    key->holders++;
    return key;
}

struct planned_target *planned_hold(struct planned_target *target)
{
    target->holders++;
    return target;
}

void planned_key_release(struct planned_key *key)
{
    if (!key || --key->holders)
        return;
    hmac_destroy(key->hmac);
    key_wipe(&key->key);
    free(key);
}

void planned_release(struct planned_target *target)
{
    if (!target || --target->holders)
        return;
    if (target->capacity)
        planned_key_release(target->capacity->key);
    planned_key_release(target->key);
    free(target->capacity);
    free(target);
}

static bool same_key(const struct planned_key *one, const struct planned_key *other)
{
    if (!one || !other)
        return one == other;
    return key_same(&one->key, &other->key);
}

static bool same_capacity(const struct planned_capacity *one, const struct planned_capacity *other)
{
    if (!one || !other)
        return one == other;
    const struct sender_options *ours = &one->options;
    const struct sender_options *theirs = &other->options;
    return one->every == other->every && same_key(one->key, other->key) &&
           field_same(capacity_fields, &ours->capacity_test, &theirs->capacity_test) &&
           field_same(target_path_fields, &ours->target, &theirs->target) &&
           options_has(&ours->given, "padding") == options_has(&theirs->given, "padding");
}

bool planned_same(const struct planned_target *one, const struct planned_target *other)
{
    struct target_options theirs = other->options;
    if (one->has_random_ssid != other->has_random_ssid)
        return false;
    if (one->has_random_ssid)
        theirs.ssid = one->options.ssid;
    return strcmp(one->options.host.name, theirs.host.name) == 0 &&
           field_same(target_path_fields, &one->options, &theirs) &&
           field_same(target_probe_fields, &one->options, &theirs) && same_key(one->key, other->key) &&
           same_capacity(one->capacity, other->capacity);
}
