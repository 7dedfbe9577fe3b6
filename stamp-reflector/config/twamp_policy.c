#include "stamp-reflector/config/twamp_policy.h"

#include "base/memory.h"
#include "base/nanos.h"

/* The server looks through its lists from end to end, which is quick up to these sizes. */
enum { MOST_USERS = 1024, MOST_CONNECTIONS = 4096, MOST_SESSIONS = 4096, MOST_DERIVATIONS = 10000 };

#define LEAST_RATE INT64_C(1000)
#define MOST_RATE INT64_C(100000000000)

const struct twamp_policy twamp_policy_defaults = {
    .modes = FIELD_SET_ALL,
    /* More than open mode can fill with sessions, so that strangers cannot keep the users out. */
    .connections = {.in_all = 512, .per_source = 64},
    .sessions = {.in_all = 256, .per_source = 64},
    .derivations = {.in_all = 100, .per_source = 20},
    .setup_timeout = 10 * NANOS_S,
    .idle = 15 * NANOS_MINUTE, /* SERVWAIT of RFC 5357 section 3.1 */
    .session_rate = 100000000, /* a probe of the usual size every 10 us, in any mode */
};

static void start_users(void *value)
{
    ((struct twamp_users *)value)->entries = memory_new(MOST_USERS, sizeof(struct twamp_user));
}

static void *append_user(void *value, unsigned line)
{
    struct twamp_users *users = value;
    struct twamp_user *user = &users->entries[users->count++];
    user->line = line;
    return user;
}

static bool finish_user(void *group, struct error *error)
{
    const struct twamp_user *user = group;
    return (*user->name && *user->file) || error_set(error, "each user needs a name and a file");
}

static const struct field_type user_list = {
    .shape = FIELD_GROUPS, .clear = start_users, .append = append_user, .finish = finish_user};

static const struct field user_settings[] = {
    {"name", .type = &field_text, .offset = offsetof(struct twamp_user, name), .max = TWAMP_USER_SIZE + 1},
    {"file", .type = &field_text, .offset = offsetof(struct twamp_user, file), .max = SETTINGS_PATH_SIZE},
    {0},
};

#define AT(member) .offset = offsetof(struct twamp_policy, member)

const struct field twamp_policy_options[] = {
    {"twamp", 0, NULL, "serve TWAMP-Control, on the TCP port of the same number", &field_flag, AT(enabled)},
    {0},
};

const struct field twamp_policy_settings[] = {
    {"enabled", .type = &field_flag, AT(enabled)},
    {"allow", .type = &allow_list_field, AT(allow)},
    {"modes", .type = &field_set, AT(modes), .choices = twamp_mode_names},
    {"test-ports", .type = &port_range_field, AT(test_ports), 1, UINT16_MAX},
    {"users", .type = &user_list, AT(users), .max = MOST_USERS, .members = user_settings},
    {"max-connections", .type = &field_number, AT(connections.in_all), 1, MOST_CONNECTIONS},
    {"source-connections", .type = &field_number, AT(connections.per_source), 1, MOST_CONNECTIONS},
    {"max-sessions", .type = &field_number, AT(sessions.in_all), 1, MOST_SESSIONS},
    {"source-sessions", .type = &field_number, AT(sessions.per_source), 1, MOST_SESSIONS},
    {"max-derivations", .type = &field_number, AT(derivations.in_all), 1, MOST_DERIVATIONS},
    {"source-derivations", .type = &field_number, AT(derivations.per_source), 1, MOST_DERIVATIONS},
    {"setup-timeout", .type = &field_duration, AT(setup_timeout), 100 * NANOS_MS, 30 * NANOS_MINUTE},
    {"idle", .type = &field_duration, AT(idle), 100 * NANOS_MS, 7 * NANOS_DAY},
    {"session-rate", .type = &field_rate, AT(session_rate), LEAST_RATE, MOST_RATE},
    {0},
};

const struct twamp_user *twamp_policy_find_user(const struct twamp_policy *policy, const char *name)
{
    const struct twamp_user *found = NULL;
    /* It goes through them all, so that the time does not tell whether there is one. */
    for (size_t i = policy->users.count; i-- > 0;)
        if (strcmp(policy->users.entries[i].name, name) == 0)
            found = &policy->users.entries[i];
    return found;
}
