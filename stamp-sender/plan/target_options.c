#include "stamp-sender/plan/target_options.h"

#include "base/units.h"
#include "stamp-sender/tlv/request.h"
#include "stamp/packet.h"

#include <errno.h>
#include <net/if.h>

/* Each probe is remembered until its timeout, so this bounds the memory of a session. */
enum { MOST_UNDER_WAY = 1000000 };

const struct target_options target_options_defaults = {
    .interval = NANOS_S,
    .timeout = 2 * NANOS_S,
    .ttl = UINT8_MAX,
    .tlvs.choice = {.types = REQUEST_DEFAULT_TYPES, .is_default = true},
    .tlvs.reply_dscp = -1,
    .tlvs.access_timer = 3 * NANOS_S,
    .tlvs.access_retries = 4,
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
    return source_address(options).family;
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
    if ((size_t)options->size > unpadded_size(options, request))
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

bool target_options_finish_probes(struct target_options *options, struct error *error)
{
    request_settle(&options->tlvs, *options->key_file);
    if ((options->auth || options->tlvs.choice.types & TLV_BIT(TLV_HMAC)) && !*options->key_file)
        return error_set(error, "%s needs a key (--key-file)",
                         options->auth ? "authenticated mode" : "the HMAC TLV");
    if (options->timeout / options->interval > MOST_UNDER_WAY &&
        (!options->count || options->count > MOST_UNDER_WAY))
        return error_set(
            error, "a timeout of %s at an interval of %s has over %d probes under way; shorten the timeout",
            units_duration(options->timeout).text, units_duration(options->interval).text, MOST_UNDER_WAY);
    return settle_size(options, error);
}
