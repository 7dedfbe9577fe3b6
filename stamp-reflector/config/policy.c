#include "stamp-reflector/config/policy.h"

#include "base/memory.h"
#include "stamp/packet.h"

const char *const policy_disclosure_names[] = {"ports", "mac", "source-ip", "destination-ip", NULL};

const struct policy policy_defaults = {
    .sender_port = POLICY_ANY,
    .local_port = POLICY_ANY,
    .ssid = POLICY_ANY,
    .stateful = true,
    /* A stranger's packets must not ride in the classes that routing protocols depend on. */
    .allow_dscp = ~(UINT64_C(1) << DSCP_CS6 | UINT64_C(1) << DSCP_CS7),
    .disclose = ~0U,
    .allow_ecn = true,
    .link_replies = true,
    /* Enough to load a return path for a moment, and little against a victim. */
    .train = {.replies = 500, .octets = 500000, .rate = 200000000, .duration = 10 * NANOS_S},
    .budget = {.rate = 10000000, .trains = 32},
};

static bool parse_prefix(const struct field *field, const char *text, void *value, struct error *error)
{
    return prefix_parse(text, value, error);
}

static bool parse_return(const struct field *field, const char *text, void *value, struct error *error)
{
    struct policy_returns *returns = value;
    return prefixes_add(returns->prefixes, &returns->count, POLICY_MAX_RETURNS, text, error);
}

static bool parse_key_id(const struct field *field, const char *text, void *value, struct error *error)
{
    static const struct field range = {.max = UINT8_MAX};
    struct policy_keys *keys = value;
    int64_t id;
    if (!field_number.parse(&range, text, &id, error))
        return false;
    if (keys->count == POLICY_MAX_KEYS)
        return error_set(error, "a session has at most %d keys", POLICY_MAX_KEYS);
    keys->ids[keys->count++] = (uint8_t)id;
    return true;
}

static void clear_keys(void *value)
{
    *(struct policy_keys *)value = (struct policy_keys){0};
}

static void start_list(void *value)
{
    struct policies *policies = value;
    policies->provisioned = true;
    policies->entries = memory_new(POLICY_MAX_ENTRIES, sizeof *policies->entries);
}

static void *append_entry(void *value, unsigned line)
{
    struct policies *policies = value;
    struct policy *entry = &policies->entries[policies->count++];
    *entry = policies->general;
    entry->line = line;
    return entry;
}

static const struct field_type prefix_field = {.shape = FIELD_TEXT, .parse = parse_prefix};
static const struct field_type returns_field = {.shape = FIELD_LIST, .parse = parse_return};
const struct field_type policy_keys_field = {.shape = FIELD_LIST, .parse = parse_key_id, .clear = clear_keys};
const struct field_type policies_field = {.shape = FIELD_GROUPS, .clear = start_list, .append = append_entry};

#define AT(member) .offset = offsetof(struct policy, member)

const struct field policy_entry_settings[] = {
    {"sender", .type = &prefix_field, AT(sender)},
    {"sender-port", .type = &field_number, AT(sender_port), 1, UINT16_MAX},
    {"local", .type = &prefix_field, AT(local)},
    {"local-port", .type = &field_number, AT(local_port), 1, UINT16_MAX},
    {"ssid", .type = &field_number, AT(ssid), 0, UINT16_MAX},
    POLICY_SETTINGS(0),
    {"return-to", .type = &returns_field, AT(return_to)},
    {"reply-trains", .type = &field_flag, AT(reply_trains)},
    {"train-replies", .type = &field_number, AT(train.replies), 1, UINT16_MAX},
    {"train-octets", .type = &field_number, AT(train.octets), 1, INT32_MAX},
    {"train-rate", .type = &field_rate, AT(train.rate), POLICY_LEAST_RATE, POLICY_MOST_RATE},
    {"train-duration", .type = &field_duration, AT(train.duration), 0, NANOS_HOUR},
    POLICY_BUDGET_SETTINGS(offsetof(struct policy, budget)),
    {0},
};

static bool accepts(int64_t wanted, uint16_t actual)
{
    return wanted == POLICY_ANY || wanted == actual;
}

const struct policy *policies_match(const struct policies *policies, const struct datagram *request)
{
    if (!policies->provisioned)
        return &policies->general;
    const uint16_t ssids[2] = {packet_read_request(request->payload, false).ssid,
                               packet_read_request(request->payload, true).ssid};
    for (size_t i = 0; i < policies->count; i++) {
        const struct policy *entry = &policies->entries[i];
        if (accepts(entry->ssid, ssids[entry->auth]) && accepts(entry->sender_port, request->remote.port) &&
            accepts(entry->local_port, request->local.port) &&
            prefix_contains(&entry->sender, &request->remote) &&
            prefix_contains(&entry->local, &request->local))
            return entry;
    }
    return NULL;
}

static bool needs_frames(const struct policy *policy)
{
    return policy->link_replies || policy_discloses(policy, DISCLOSE_MAC);
}

bool policies_need_frames(const struct policies *policies)
{
    for (size_t i = 0; i < policies->count; i++)
        if (needs_frames(&policies->entries[i]))
            return true;
    return !policies->provisioned && needs_frames(&policies->general);
}

bool policies_permit_segments(const struct policies *policies)
{
    for (size_t i = 0; i < policies->count; i++) {
        const struct policy_returns *returns = &policies->entries[i].return_to;
        for (size_t j = 0; j < returns->count; j++)
            if (returns->prefixes[j].address.family != AF_INET)
                return true;
    }
    return false;
}
