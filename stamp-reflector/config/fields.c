#include "stamp-reflector/config/fields.h"

#include "clock/clock.h"
#include "loop/http.h"
#include "net/host.h"
#include "stamp-reflector/config/config.h"
#include "stamp/tlv/timestamp_info.h"

enum { MAX_SESSIONS = 1 << 22, MAX_SOURCE_RATE = 1000000 };

static bool parse_listen_address(const struct field *field, const char *text, void *value,
                                 struct error *error)
{
    struct address *address = value;
    struct host host;
    if (!host_parse(text, &host, error))
        return false;
    if (host.literal.family == AF_UNSPEC)
        return error_set(error, "'%.60s' is not an IPv4 or IPv6 address", text);
    if (!address_is_wildcard(&host.literal) && !address_is_unicast(&host.literal))
        return error_set(error, "%.60s is a multicast or broadcast address", text);
    *address = host.literal;
    address->port = host.port;
    return true;
}

static void clear_listeners(void *value)
{
    struct config_listeners *listeners = value;
    listeners->count = 0;
    listeners->listed = true;
}

static bool parse_listener(const struct field *field, const char *text, void *value, struct error *error)
{
    struct config_listeners *listeners = value;
    if (listeners->count == CONFIG_MAX_LISTENERS)
        return error_set(error, "at most %d addresses", CONFIG_MAX_LISTENERS);
    struct config_listener *listener = &listeners->entries[listeners->count++];
    *listener = (struct config_listener){0};
    return parse_listen_address(field, text, &listener->address, error);
}

static void *append_listener(void *value, unsigned line)
{
    struct config_listeners *listeners = value;
    struct config_listener *listener = &listeners->entries[listeners->count++];
    *listener = (struct config_listener){.from_file = true, .line = line};
    return listener;
}

static void *append_key(void *value, unsigned line)
{
    struct config_keys *keys = value;
    struct config_key *key = &keys->entries[keys->count++];
    key->id = -1;
    key->line = line;
    return key;
}

static bool finish_key(void *group, struct error *error)
{
    const struct config_key *key = group;
    return (key->id >= 0 && *key->file) || error_set(error, "each key needs an id and a file");
}

static void *refuse_permit(void *value, struct error *error)
{
    error_format(error, "this belongs in an entry of sessions, which says to whom it is permitted");
    return NULL;
}

static const struct field_type stray_permit = {.shape = FIELD_GROUP, .open = refuse_permit};
static const struct field_type listen_address_field = {.shape = FIELD_TEXT, .parse = parse_listen_address};
static const struct field_type listen_flag = {
    .shape = FIELD_LIST, .parse = parse_listener, .clear = clear_listeners};
static const struct field_type listen_list = {
    .shape = FIELD_GROUPS, .clear = clear_listeners, .append = append_listener};
static const struct field_type key_list = {.shape = FIELD_GROUPS, .append = append_key, .finish = finish_key};

static const char *const format_names[] = {"text", "json", NULL};

#define AT(member) .offset = offsetof(struct config, member)
#define TEXT_AT(member) .type = &field_text, AT(member), .max = sizeof((struct config *)0)->member

static const struct field listening_options[] = {
    {"listen", 'l', "ADDR", "listen on this address; repeats (default: all, IPv4 and IPv6)", &listen_flag,
     AT(listeners)},
    {"port", 'p', "N", "UDP port (default 862)", &field_number, AT(port), 1, UINT16_MAX},
    {"interface", 'I', "NAME", "listen on this interface or VRF only", TEXT_AT(interface)},
    {"mark", 0, "N", "firewall mark on what is sent", &field_wide_number, AT(mark), 0, UINT32_MAX},
    {"threads", 0, "N", "workers (default 1)", &field_number, AT(threads), 1, CONFIG_MAX_THREADS},
    {0},
};

static const struct field reflecting_options[] = {
    {"stateless", 0, NULL, "copy the sender's sequence number, keep no sessions", &field_flag, AT(stateless)},
    {"key-file", 'k', "FILE", "key 0: serves the HMAC TLV, and is demanded for capacity tests",
     TEXT_AT(key_file)},
    {"auth", 0, NULL, "authenticated mode only", &field_flag, AT(auth)},
    {"ptp", 0, NULL, "PTP timestamp format instead of NTP", &field_flag, AT(ptp)},
    {"timestamps", 0, "MODE", "auto (default), hardware, kernel or user", &field_choice, AT(timestamps),
     .choices = timestamping_mode_names},
    {"host-queues", 0, "include|exclude",
     "whether this host's transmit queue counts as delay (default include)", &field_choice, AT(host_queues),
     .choices = host_queues_names},
    {"clock-error", 0, "D", "vouch that the clock is synchronized to within D", &field_duration,
     AT(clock_error), NANOS_US, CLOCK_MOST_VOUCHED},
    {"sync-source", 0, "SOURCE",
     "what keeps the clock: auto (default), ntp, ptp, ssu, satellite or free-running", &field_choice,
     AT(sync_source), .choices = tlv_sync_source_names},
    {"max-sessions", 0, "N", "size of the session table (default 65536)", &field_number, AT(limits.sessions),
     1, MAX_SESSIONS},
    {"idle", 0, "D", "forget a session after this silence (default 15m)", &field_duration, AT(limits.idle),
     100 * NANOS_MS, 7 * NANOS_DAY},
    {"source-rate", 0, "N", "answer at most N requests a second from one source", &field_number,
     AT(limits.source_rate), 0, MAX_SOURCE_RATE},
    {"no-short-requests", 0, NULL, "drop TWAMP Light requests under 44 octets", &field_flag,
     AT(no_short_requests)},
    {0},
};

static const struct field operating_options[] = {
    {"config", 'c', "FILE", "read this configuration; flags override it", TEXT_AT(path)},
    {"check", 0, NULL, "validate the configuration and exit", &field_flag, AT(check)},
    {"user", 'u', "NAME", "run as this user once the sockets are open", TEXT_AT(user)},
    {"no-filter", 0, NULL, "do not filter system calls", &field_flag, AT(no_filter)},
    {"syslog", 0, NULL, "log to syslog instead of standard error", &field_flag, AT(syslog)},
    {"metrics", 0, "ADDR:PORT", "serve the counters to Prometheus", &http_address_field, AT(metrics)},
    {"control", 0, "PATH", "control socket (default /run/stamp-reflector/control)", TEXT_AT(control)},
    {"status", 0, NULL, "show the running daemon's sessions and counters", &field_flag, AT(status)},
    {"format", 0, "FORMAT", "of --status: text (default) or json", &field_choice, AT(format),
     .choices = format_names},
    {0},
};

static const struct options_section sections[] = {
    {"Listening", listening_options},
    {"Reflecting", reflecting_options},
    {"TWAMP", twamp_policy_options, offsetof(struct config, twamp)},
    {"Capacity tests", capacity_policy_options, offsetof(struct config, capacity)},
    {"Operation", operating_options},
    {0},
};

const struct options_program config_program = {
    .name = "stamp-reflector",
    .usage = "[options]",
    .summary = "Answers STAMP and TWAMP Light probes, and serves TWAMP-Control and capacity tests if asked "
               "to. It stays in the foreground.",
    .manual = "stamp-reflector(8) and stamp-reflector.conf(5)",
    .sections = sections,
};

static const struct field listener_settings[] = {
    {"address", .type = &listen_address_field, .offset = offsetof(struct config_listener, address)},
    {"port", .type = &field_number, .offset = offsetof(struct config_listener, port), 1, UINT16_MAX},
    {"interface", .type = &field_text, .offset = offsetof(struct config_listener, interface),
     .max = IF_NAMESIZE},
    {0},
};

static const struct field key_settings[] = {
    {"id", .type = &field_number, .offset = offsetof(struct config_key, id), 0, UINT8_MAX},
    {"file", .type = &field_text, .offset = offsetof(struct config_key, file), .max = SETTINGS_PATH_SIZE},
    {0},
};

static const struct field limit_settings[] = {
    {"sessions", .type = &field_number, AT(limits.sessions), 1, MAX_SESSIONS},
    {"idle", .type = &field_duration, AT(limits.idle), 100 * NANOS_MS, 7 * NANOS_DAY},
    {"source-rate", .type = &field_number, AT(limits.source_rate), 0, MAX_SOURCE_RATE},
    POLICY_BUDGET_SETTINGS(offsetof(struct config, limits.budget)),
    {0},
};

/* The general policy stands before `sessions`, whose entries start from it. */
const struct field config_settings[] = {
    {"listen", .type = &listen_list, AT(listeners), .max = CONFIG_MAX_LISTENERS,
     .members = listener_settings},
    {"port", .type = &field_number, AT(port), 1, UINT16_MAX},
    {"interface", TEXT_AT(interface)},
    {"mark", .type = &field_wide_number, AT(mark), 0, UINT32_MAX},
    {"threads", .type = &field_number, AT(threads), 1, CONFIG_MAX_THREADS},
    {"timestamps", .type = &field_choice, AT(timestamps), .choices = timestamping_mode_names},
    {"host-queues", .type = &field_choice, AT(host_queues), .choices = host_queues_names},
    {"clock-error", .type = &field_duration, AT(clock_error), NANOS_US, CLOCK_MOST_VOUCHED},
    {"sync-source", .type = &field_choice, AT(sync_source), .choices = tlv_sync_source_names},
    {"short-requests", .type = &field_flag, AT(short_requests)},
    {"keys", .type = &key_list, AT(keys), .max = CONFIG_MAX_KEYS, .members = key_settings},
    POLICY_SETTINGS(offsetof(struct config, policies.general)),
    {"return-to", .type = &stray_permit},
    {"reply-trains", .type = &stray_permit},
    {"sessions", .type = &policies_field, AT(policies), .max = POLICY_MAX_ENTRIES,
     .members = policy_entry_settings},
    {"limits", .type = &field_group, .members = limit_settings},
    {"capacity", .type = &field_group, AT(capacity), .members = capacity_policy_settings},
    {"twamp", .type = &field_group, AT(twamp), .members = twamp_policy_settings},
    {"user", TEXT_AT(user)},
    {"syslog", .type = &field_flag, AT(syslog)},
    {"metrics", .type = &http_address_field, AT(metrics)},
    {"control", TEXT_AT(control)},
    {0},
};
