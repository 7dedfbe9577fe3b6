/* Who is answered, and how: the provisioned sessions of RFC 8972 section 3. */
#ifndef REFLECTOR_CONFIG_POLICY_H
#define REFLECTOR_CONFIG_POLICY_H

#include "net/datagram.h"
#include "net/dscp.h"
#include "settings/field.h"
#include "stamp/tlv/location.h"

#include <net/if.h>

enum { POLICY_MAX_KEYS = 4, POLICY_MAX_ENTRIES = 4096, POLICY_ANY = -1 };

struct policy_keys {
    size_t count;
    uint8_t ids[POLICY_MAX_KEYS];
};

enum { POLICY_MAX_RETURNS = 16, POLICY_MAX_TRAINS = 1024 };

struct policy_returns {
    size_t count;
    struct prefix prefixes[POLICY_MAX_RETURNS];
};

/* Bounds on what goes beyond one plain reply to each request, for an entry or for the daemon. */
struct policy_budget {
    int64_t rate;   /* bit/s of trains and of redirected replies, with their IP headers */
    int64_t trains; /* in progress */
};

/* Bounds on one train. */
struct policy_train {
    int64_t replies, octets, rate, duration;
};

struct policy {
    struct prefix sender, local;
    int64_t sender_port, local_port, ssid; /* or POLICY_ANY */

    bool stateful, auth, require_hmac, ptp;
    struct policy_keys keys;
    uint64_t allow_dscp;
    unsigned disclose;                 /* a bit for each enum tlv_disclosure */
    char count_interface[IF_NAMESIZE]; /* empty: Direct Measurement counts the session's own packets */
    bool allow_ecn, link_replies;
    unsigned line; /* in the file */

    /* Only an entry can permit these. */
    bool reply_trains;
    struct policy_train train;
    struct policy_budget budget;
    struct policy_returns return_to;
};

struct policies {
    struct policy general; /* for anyone while there is no list, and what each entry starts from */
    bool provisioned;
    size_t count;
    struct policy *entries;
};

extern const struct policy policy_defaults;

/* The rows for how a session is served, in a table whose struct has a `struct policy` at `base`. */
#define POLICY_SETTINGS(base)                                                                                \
    {"stateful", .type = &field_flag, .offset = (base) + offsetof(struct policy, stateful)},                 \
        {"auth", .type = &field_flag, .offset = (base) + offsetof(struct policy, auth)},                     \
        {"key", .type = &policy_keys_field, .offset = (base) + offsetof(struct policy, keys)},               \
        {"require-hmac", .type = &field_flag, .offset = (base) + offsetof(struct policy, require_hmac)},     \
        {"ptp", .type = &field_flag, .offset = (base) + offsetof(struct policy, ptp)},                       \
        {"allow-dscp", .type = &dscp_set_field, .offset = (base) + offsetof(struct policy, allow_dscp)},     \
        {"allow-ecn", .type = &field_flag, .offset = (base) + offsetof(struct policy, allow_ecn)},           \
        {"link-replies", .type = &field_flag, .offset = (base) + offsetof(struct policy, link_replies)},     \
        {"disclose", .type = &field_set, .offset = (base) + offsetof(struct policy, disclose),               \
         .choices = policy_disclosure_names},                                                                \
    {                                                                                                        \
        "count-interface", .type = &field_text, .offset = (base) + offsetof(struct policy, count_interface), \
                           .max = IF_NAMESIZE                                                                \
    }

/* The rows of a `struct policy_budget` at `base`. */
#define POLICY_BUDGET_SETTINGS(base)                                                                   \
    {"reply-budget", .type = &field_rate, .offset = (base) + offsetof(struct policy_budget, rate),     \
     POLICY_LEAST_RATE, POLICY_MOST_RATE},                                                             \
    {                                                                                                  \
        "trains", .type = &field_number, .offset = (base) + offsetof(struct policy_budget, trains), 0, \
                  POLICY_MAX_TRAINS                                                                    \
    }

#define POLICY_LEAST_RATE INT64_C(1000)
#define POLICY_MOST_RATE INT64_C(100000000000)

extern const char *const policy_disclosure_names[];
extern const struct field_type policy_keys_field;
extern const struct field_type policies_field; /* the `sessions` list, with policy_entry_settings */
extern const struct field policy_entry_settings[];

/* The first entry that matches the request, or NULL. */
const struct policy *policies_match(const struct policies *policies, const struct datagram *request);

/* Whether any session has a use for the frame that carried its request. */
bool policies_need_frames(const struct policies *policies);

/* Whether any session may order its reply through SRv6 segments. */
bool policies_permit_segments(const struct policies *policies);

static inline bool policy_discloses(const struct policy *policy, enum tlv_disclosure what)
{
    return policy->disclose >> what & 1;
}

#endif
