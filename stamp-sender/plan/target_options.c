#include "stamp-sender/plan/target_options.h"

#include "base/log.h"
#include "base/units.h"
#include "stamp-sender/tlv/request.h"
#include "stamp/packet.h"

#include <errno.h>
#include <net/if.h>

/* Each probe is remembered until its timeout, so this bounds the memory of a session. */
enum { MOST_UNDER_WAY = 1000000 };

#define DEFAULT_REPLY_GAP NANOS_MS

/* By default a TWAMP server ends a session after 15 minutes without a probe, and does not say so. */
#define LONGEST_TWAMP_INTERVAL (10 * NANOS_MINUTE)
#define LONGEST_POISSON_TWAMP_INTERVAL NANOS_MINUTE /* one gap in three million is then too long */

const struct target_options target_options_defaults = {
    .interval = NANOS_S,
    .timeout = 2 * NANOS_S,
    .ttl = UINT8_MAX,
    .tlvs.choice = {.types = REQUEST_DEFAULT_TYPES, .is_default = true},
    .tlvs.reply_dscp = -1,
    .tlvs.reply_ecn = -1,
    .tlvs.reply_gap = -1,
    .tlvs.access_timer = 3 * NANOS_S,
    .tlvs.access_retries = 4,
    .twamp.max_count = TWAMP_DEFAULT_MAX_COUNT,
    .ssid = -1,
    .max_loss = -1,
    .max_rtt = -1,
};

bool target_options_set_host(struct target_options *options, const char *text, struct error *error)
{
    if (!*options->name)
        snprintf(options->name, sizeof options->name, "%s", text);
    return host_parse(text, &options->host, error);
}

/* No family if --interface is not an address. */
static struct address source_address(const struct target_options *options)
{
    struct address address;
    struct error not_one;
    return address_parse(options->interface, &address, &not_one) ? address : (struct address){0};
}

int target_options_family(const struct target_options *options)
{
    if (options->ipv4 || options->ipv6)
        return options->ipv4 ? AF_INET : AF_INET6;
    const int source = source_address(options).family;
    if (source || options->host.literal.family)
        return source;
    return return_path_family(&options->tlvs.return_path);
}

struct udp_options target_options_socket(const struct target_options *options, int family)
{
    struct udp_options socket = {
        .local = source_address(options), .ttl = (int)options->ttl, .mark = (uint32_t)options->mark};
    if (socket.local.family == AF_UNSPEC)
        socket.interface = options->interface;
    socket.local.family = (uint16_t)family;
    socket.local.port = (uint16_t)options->source_port;
    return socket;
}

bool target_options_finish(struct target_options *options, struct error *error)
{
    const int source_family = source_address(options).family;
    const struct address *literal = &options->host.literal;
    if (options->host.port)
        options->port = options->host.port;
    options->host.port = (uint16_t)options->port;
    if (options->ipv4 && options->ipv6)
        return error_set(error, "-4 and -6 exclude each other");
    if (source_family != AF_UNSPEC && source_family != target_options_family(options))
        return error_set(error, "the source address %s is not of the IP version asked for",
                         options->interface);
    if (source_family == AF_UNSPEC && strlen(options->interface) >= IF_NAMESIZE)
        return error_set(error, "'%s' is neither an interface name nor an address", options->interface);
    if (address_is_link_local(literal) && !literal->scope && !*options->interface)
        return error_set(error, "the link-local host %s needs an interface: write %s%%eth0, or use -I",
                         options->host.name, options->host.name);
    return literal->family == AF_UNSPEC ||
           host_check_literal(&options->host, target_options_family(options), error);
}

bool target_options_find_interfaces(const struct target_options *options, struct error *error)
{
    struct address host = options->host.literal;
    if (!address_settle(&host, error))
        return false;
    for (size_t i = 0; i < options->tlvs.members.count; i++) {
        if (!if_nametoindex(options->tlvs.members.names[i])) {
            error_format(error, "there is no member link '%s'", options->tlvs.members.names[i]);
            errno = ENODEV;
            return false;
        }
    }
    return target_options_find_counted(options, error);
}

bool target_options_find_counted(const struct target_options *options, struct error *error)
{
    if (!*options->tlvs.count_interface || if_nametoindex(options->tlvs.count_interface))
        return true;
    error_format(error, "there is no interface '%s' to count", options->tlvs.count_interface);
    errno = ENODEV;
    return false;
}

static size_t unpadded_size(const struct target_options *options, struct tlv_request request)
{
    request.types &= ~TLV_BIT(TLV_PADDING);
    return packet_size(options->auth) + tlv_list_size(&request);
}

struct tlv_request target_options_request(const struct target_options *options, bool with_access_report)
{
    const unsigned left_out = with_access_report ? 0 : TLV_BIT(TLV_ACCESS_REPORT);
    struct tlv_request request =
        request_make(&options->tlvs, options->tlvs.choice.types & ~left_out, options->auth);
    if (!options->twamp.modes && (size_t)options->size > unpadded_size(options, request))
        request.types |= TLV_BIT(TLV_PADDING);
    return request;
}

size_t target_options_probe_size(const struct target_options *options)
{
    return options->size ? (size_t)options->size
                         : unpadded_size(options, target_options_request(options, false));
}

static size_t least_size(const struct target_options *options)
{
    return unpadded_size(options, target_options_request(options, true));
}

static bool settle_size(struct target_options *options, struct error *error)
{
    const size_t size = (size_t)options->size;
    /* A small size wins over the TLVs that the user did not ask for. */
    if (size && size < least_size(options) && options->tlvs.choice.is_default)
        options->tlvs.choice.types &= ~REQUEST_DEFAULT_TYPES;
    const size_t least = least_size(options);
    if (size && size != least && size < least + TLV_HEADER_SIZE)
        return error_set(
            error, "size %zu does not suit these TLVs: it must be %zu, or with Extra Padding at least %zu",
            size, least, least + TLV_HEADER_SIZE);
    return true;
}

static bool check_lanes(const struct target_options *options, struct error *error)
{
    const size_t lanes = target_options_lanes(options);
    if (options->tlvs.members.count && (options->paths || options->trace))
        return error_set(error, "--members and --%s exclude each other", options->paths ? "paths" : "trace");
    if (lanes > 1 && *options->tlvs.count_interface)
        return error_set(error, "--count-interface cannot tell several paths or members apart");
    if (options->source_port + options->paths > UINT16_MAX + 1)
        return error_set(error, "%d paths from port %d on need ports above 65535", (int)options->paths,
                         (int)options->source_port);
    return target_options_gap(options) >= TARGET_LEAST_GAP ||
           error_set(error, "%zu paths or members need an interval of at least %s", lanes,
                     units_duration((int64_t)lanes * TARGET_LEAST_GAP).text);
}

/* The option that cannot do without replies, or NULL. */
static const char *needs_replies(const struct target_options *options)
{
    if (options->max_loss >= 0 || options->max_rtt >= 0)
        return options->max_loss >= 0 ? "--max-loss" : "--max-rtt";
    if (options->trace)
        return "--trace";
    return options->tlvs.choice.types & TLV_BIT(TLV_TRAIN) ? "a train of replies" : NULL;
}

static bool check_return_path(const struct target_options *options, struct error *error)
{
    const struct return_path *path = &options->tlvs.return_path;
    const int family = target_options_known_family(options);
    const int needed = return_path_family(path);
    if (options->tlvs.destination_node.family && !options->ssid)
        return error_set(error, "--destination-node needs an SSID other than 0");
    if (path->kind == RETURN_NO_REPLY && needs_replies(options))
        return error_set(error, "--return-path no-reply and %s exclude each other", needs_replies(options));
    if (path->kind == RETURN_REDIRECTED && options->tlvs.members.count)
        return error_set(error,
                         "with --members each reply must come on its member, and not by another return path");
    if (needed && ((family && family != needed) || (path->address.family && path->address.family != needed)))
        return error_set(error, "the return path is not of the IP version of the probes");
    return true;
}

static bool settle_train(struct target_options *options, struct error *error)
{
    struct tlv_options *tlvs = &options->tlvs;
    if (tlvs->reply_gap >= 0 && !tlvs->replies)
        return error_set(error, "--reply-gap needs --replies");
    if (!(tlvs->choice.types & TLV_BIT(TLV_TRAIN)))
        return true;
    tlvs->replies = MAX(tlvs->replies, 1);
    tlvs->reply_gap = tlvs->reply_gap < 0 ? DEFAULT_REPLY_GAP : tlvs->reply_gap;
    tlvs->reply_size =
        tlvs->reply_size ? tlvs->reply_size : (int64_t)tlv_train_size_within((size_t)options->size);
    /* RFC 10052 section 5: no request while the train before it may still be running. */
    if (options->count != 1 && target_options_train_length(options) >= options->interval) {
        options->interval = tlvs->replies * tlvs->reply_gap;
        log_warning("%s: the interval is raised to %s, so that one train ends before the next begins",
                    options->name, units_duration(options->interval).text);
    }
    return true;
}

/* The option that has no place in TWAMP's packets, or NULL. */
static const char *needs_stamp(const struct target_options *options)
{
    const unsigned types = options->tlvs.choice.types;
    if (options->auth)
        return "--auth (TWAMP has --twamp=authenticated)";
    if (options->ssid > 0)
        return "--ssid";
    if (types & TLV_BIT(TLV_MICRO_SESSION))
        return "--members";
    return types || options->tlvs.raw.size ? "TLVs, and the options that need one (such as --reply-dscp)"
                                           : NULL;
}

static bool settle_twamp(struct target_options *options, struct error *error)
{
    struct twamp_options *twamp = &options->twamp;
    if (options->tlvs.choice.is_default)
        options->tlvs.choice.types = 0;
    request_settle(&options->tlvs, false);
    if (needs_stamp(options))
        return error_set(error, "--twamp does not go with STAMP's %s", needs_stamp(options));
    if (!twamp_options_settle(twamp, *options->key_file, error))
        return false;
    if (options->trace && twamp_guards_packets(twamp->modes))
        return error_set(error, "--trace needs --twamp=open or --twamp=mixed, as the other modes encrypt the "
                                "number by which a router's answer is known");
    const int64_t longest = options->poisson ? LONGEST_POISSON_TWAMP_INTERVAL : LONGEST_TWAMP_INTERVAL;
    if (options->interval > longest && options->count != 1)
        return error_set(error,
                         "with --twamp the interval is at most %s, as servers end a session that idles",
                         units_duration(longest).text);
    const size_t least = twamp_packet_size(twamp->modes, TWAMP_PROBE);
    options->ssid = 0;
    if (!options->size)
        options->size = (int64_t)twamp_packet_size(twamp->modes, TWAMP_REPLY);
    return (size_t)options->size >= least ||
           error_set(error, "size %d is too small: these TWAMP probes have at least %zu octets",
                     (int)options->size, least);
}

void target_options_make_plain(struct target_options *options)
{
    struct tlv_options *tlvs = &options->tlvs;
    options->paths = tlvs->replies = tlvs->reply_size = 0;
    options->trace = false;
    options->twamp.modes = 0;
    tlvs->reply_gap = -1;
    tlvs->members.count = 0;
    tlvs->return_path = (struct return_path){0};
    tlvs->reply_groups = (struct tlv_groups){0};
    tlvs->choice.types &= ~(TLV_BIT(TLV_RETURN_PATH) | TLV_BIT(TLV_MICRO_SESSION) | TLV_BIT(TLV_TRAIN));
}

bool target_options_finish_probes(struct target_options *options, struct error *error)
{
    if (options->twamp.modes && !settle_twamp(options, error))
        return false;
    request_settle(&options->tlvs, *options->key_file);
    if (!check_return_path(options, error) || !settle_train(options, error) || !check_lanes(options, error))
        return false;
    if ((options->auth || options->tlvs.choice.types & TLV_BIT(TLV_HMAC)) && !*options->key_file)
        return error_set(error, "%s needs a key (--key-file)",
                         options->auth ? "authenticated mode" : "the HMAC TLV");
    if (options->timeout / target_options_gap(options) > MOST_UNDER_WAY &&
        (!options->count || options->count * (int64_t)target_options_lanes(options) > MOST_UNDER_WAY))
        return error_set(
            error, "a timeout of %s at an interval of %s has over %d probes under way; shorten the timeout",
            units_duration(options->timeout).text, units_duration(options->interval).text, MOST_UNDER_WAY);
    return options->twamp.modes || settle_size(options, error);
}
