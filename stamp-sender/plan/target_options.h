/* What the user can set for each target, on the command line or in a file. */
#ifndef SENDER_PLAN_TARGET_OPTIONS_H
#define SENDER_PLAN_TARGET_OPTIONS_H

#include "net/dscp.h"
#include "net/host.h"
#include "settings/settings.h"
#include "stamp-sender/plan/twamp_options.h"
#include "stamp-sender/tlv/options.h"
#include "stamp/tlv/list.h"
#include "udp/udp.h"

enum { TARGET_NAME_SIZE = 288, TARGET_INTERFACE_SIZE = 64, TARGET_MAX_LANES = 256 };

/* Between two probes of a target. */
#define TARGET_LEAST_GAP (10 * NANOS_US)

enum zero_ssid_action { ZERO_SSID_CONTINUE, ZERO_SSID_BASE, ZERO_SSID_STOP };
enum reflector_kind { REFLECTOR_AUTO, REFLECTOR_STATEFUL, REFLECTOR_STATELESS };
enum padding_content { PADDING_RANDOM, PADDING_ZERO };

struct target_options {
    char name[TARGET_NAME_SIZE]; /* how reports call it; by default the host as it was written */
    struct host host;

    int64_t count, duration; /* 0: no limit */
    int64_t interval, timeout;
    bool poisson, ignore_ce;
    int64_t paths; /* 0: not given */
    bool trace;

    int64_t port, source_port; /* 0: not given */
    bool ipv4, ipv6;
    char interface[TARGET_INTERFACE_SIZE]; /* a name or a source address */
    int64_t ttl, dscp, ecn;
    int64_t mark; /* 0: none */
    bool dont_fragment;
    int64_t size; /* 0: as small as can be */
    enum padding_content padding;

    struct tlv_options tlvs;
    struct twamp_options twamp;

    int64_t ssid; /* -1: random */
    enum zero_ssid_action on_zero_ssid;
    enum reflector_kind reflector;
    char key_file[SETTINGS_PATH_SIZE];
    bool auth, ptp;
    enum host_queues host_queues;
    int64_t clock_error; /* 0: as the kernel says */

    int64_t max_loss, max_rtt; /* -1: no limit */
};

extern const struct target_options target_options_defaults;

/* Takes the host as it is written, which also names the target unless it has a name. */
bool target_options_set_host(struct target_options *options, const char *text, struct error *error);

/* Checks what no single option can, and settles the port: the host's own, else --port, else 0. */
bool target_options_finish(struct target_options *options, struct error *error);

/* The same for what only STAMP probes need; it settles their TLVs. */
bool target_options_finish_probes(struct target_options *options, struct error *error);

/* Leaves out all that makes more or less of a probe than one STAMP packet each way, on one path. */
void target_options_make_plain(struct target_options *options);

/* A lane is one session of a target: a path, a member link, or the only one. */
static inline size_t target_options_lanes(const struct target_options *options)
{
    return options->tlvs.members.count ? options->tlvs.members.count : (size_t)MAX(options->paths, 1);
}

/* Whether its lanes are also reported one by one. */
static inline bool target_options_tells_lanes(const struct target_options *options)
{
    return options->paths || options->trace || options->tlvs.members.count;
}

/* From one probe to the next, on any lane. */
static inline int64_t target_options_gap(const struct target_options *options)
{
    return options->interval / (int64_t)target_options_lanes(options);
}

/* From the first reply of a train to the last. */
static inline int64_t target_options_train_length(const struct target_options *options)
{
    return options->tlvs.replies > 1 ? (options->tlvs.replies - 1) * options->tlvs.reply_gap : 0;
}

/* Whether the interface of a link-local host, the one to count, and the members exist. On failure errno is
 * ENODEV. */
bool target_options_find_interfaces(const struct target_options *options, struct error *error);

/* The same for that of --count-interface alone. */
bool target_options_find_counted(const struct target_options *options, struct error *error);

/* The TLVs of a probe. Only the few that deliver an Access Report carry that TLV. Refers to `options`. */
struct tlv_request target_options_request(const struct target_options *options, bool with_access_report);

/* Of a probe without an Access Report. */
size_t target_options_probe_size(const struct target_options *options);

static inline uint8_t target_options_traffic_class(const struct target_options *options)
{
    return dscp_traffic_class((unsigned)options->dscp, (unsigned)options->ecn);
}

/* The family that -4, -6, a source address or, of a name, the return path asks for, or AF_UNSPEC. */
int target_options_family(const struct target_options *options);

/* The same, or that of a host that is an address. */
static inline int target_options_known_family(const struct target_options *options)
{
    return options->host.literal.family ? options->host.literal.family : target_options_family(options);
}

/* The source address, source port, interface, TTL and mark, for a socket of `family`. Refers to `options`. */
struct udp_options target_options_socket(const struct target_options *options, int family);

#endif
