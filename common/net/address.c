#include "net/address.h"

#include "base/log.h"
#include "base/units.h"
#include "net/zone.h"

#include <arpa/inet.h>
#include <errno.h>

static const uint8_t mapped_start[12] = {[10] = 0xff, [11] = 0xff};

void address_set_ip(struct address *address, int family, const void *ip)
{
    const bool is_mapped = family != AF_INET && memcmp(ip, mapped_start, sizeof mapped_start) == 0;
    *address = (struct address){.port = address->port, .family = AF_INET};
    if (family == AF_INET || is_mapped) {
        memcpy(address->ip, (const uint8_t *)ip + (is_mapped ? sizeof mapped_start : 0), 4);
    } else {
        address->family = AF_INET6;
        memcpy(address->ip, ip, sizeof address->ip);
    }
}

struct address address_make(int family, const void *ip, uint16_t port)
{
    struct address address = {.port = port};
    address_set_ip(&address, family, ip);
    return address;
}

struct address address_read(struct bytes ip, uint16_t port)
{
    if (ip.size != sizeof(struct in_addr) && ip.size != sizeof(struct in6_addr))
        return (struct address){0};
    return address_make(ip.size == sizeof(struct in_addr) ? AF_INET : AF_INET6, ip.data, port);
}

void address_set_from_socket(struct address *address, const union address_socket *socket_address)
{
    *address = (struct address){0};
    if (socket_address->any.sa_family == AF_INET) {
        address_set_ip(address, AF_INET, &socket_address->v4.sin_addr);
        address->port = ntohs(socket_address->v4.sin_port);
    } else if (socket_address->any.sa_family == AF_INET6) {
        address_set_ip(address, AF_INET6, &socket_address->v6.sin6_addr);
        address->port = ntohs(socket_address->v6.sin6_port);
        address->scope = address_is_link_local(address) ? socket_address->v6.sin6_scope_id : 0;
    }
}

struct address address_from_socket(const union address_socket *socket_address)
{
    struct address address;
    address_set_from_socket(&address, socket_address);
    return address;
}

socklen_t address_to_socket(const struct address *address, union address_socket *socket_address)
{
    if (address->family == AF_INET) {
        socket_address->v4 = (struct sockaddr_in){.sin_family = AF_INET, .sin_port = htons(address->port)};
        memcpy(&socket_address->v4.sin_addr, address->ip, 4);
        return sizeof socket_address->v4;
    }
    socket_address->v6 = (struct sockaddr_in6){
        .sin6_family = AF_INET6, .sin6_port = htons(address->port), .sin6_scope_id = address->scope};
    memcpy(&socket_address->v6.sin6_addr, address->ip, sizeof address->ip);
    return sizeof socket_address->v6;
}

static bool parse_scope(const char *name, struct address *address, struct error *error)
{
    if (!address_is_link_local(address))
        return error_set(error, "only a link-local IPv6 address takes %%%.20s", name);
    return zone_parse(name, &address->scope, error);
}

bool address_parse(const char *text, struct address *address, struct error *error)
{
    const size_t length = strcspn(text, "%");
    const int family = memchr(text, ':', length) ? AF_INET6 : AF_INET;
    uint8_t ip[16];
    if (inet_pton(family, text_words("%.*s", (int)length, text).text, ip) != 1)
        return error_set(error, "'%.60s' is not an IPv4 or IPv6 address", text);
    *address = address_make(family, ip, 0);
    return !text[length] || parse_scope(text + length + 1, address, error);
}

bool address_settle(struct address *address, struct error *error)
{
    const uint32_t index = zone_index(address->scope);
    if (address->scope && !index) {
        error_format(error, "there is no interface '%s'", zone_name(address->scope).text);
        errno = ENODEV;
        return false;
    }
    address->scope = index;
    return true;
}

struct words address_ip_text(const struct address *address)
{
    struct words words;
    if (!inet_ntop(address->family, address->ip, words.text, sizeof words.text))
        return text_words("unknown");
    if (address->scope)
        text_append(words.text, sizeof words.text, "%%%s", zone_name(address->scope).text);
    return words;
}

struct words address_text(const struct address *address)
{
    return text_words(address->family == AF_INET6 ? "[%s]:%u" : "%s:%u", address_ip_text(address).text,
                      address->port);
}

bool address_is_wildcard(const struct address *address)
{
    static const uint8_t zeros[sizeof address->ip];
    return memcmp(address->ip, zeros, sizeof zeros) == 0;
}

bool address_is_link_local(const struct address *address)
{
    return address->family == AF_INET6 && address->ip[0] == 0xfe && (address->ip[1] & 0xc0) == 0x80;
}

bool address_is_loopback(const struct address *address)
{
    return address->family == AF_INET6 ? memcmp(address->ip, &in6addr_loopback, sizeof address->ip) == 0
                                       : address->ip[0] == IN_LOOPBACKNET;
}

bool address_is_multicast(const struct address *address)
{
    return address->family == AF_INET6 ? address->ip[0] == 0xff : (address->ip[0] & 0xf0) == 0xe0;
}

bool address_is_unicast(const struct address *address)
{
    return !address_is_wildcard(address) && !address_is_multicast(address) &&
           memcmp(address->ip, "\xff\xff\xff\xff", 4) != 0;
}

static struct address network_of(struct address address, unsigned length)
{
    for (unsigned i = length / 8; i < sizeof address.ip; i++)
        address.ip[i] &= (uint8_t)(i == length / 8 ? 0xff00 >> length % 8 : 0);
    return address;
}

bool prefix_parse(const char *text, struct prefix *prefix, struct error *error)
{
    const size_t end = strcspn(text, "/");
    if (!address_parse(text_words("%.*s", (int)end, text).text, &prefix->address, error))
        return false;
    const int64_t bits = 8 * (int64_t)address_ip_size(&prefix->address);
    int64_t length = bits;
    if (text[end] && (!units_parse_number(text + end + 1, &length, error) || length < 0 || length > bits))
        return error_set(error, "'%.60s' needs a prefix length from 0 to %d", text, (int)bits);
    prefix->length = (unsigned)length;
    if (prefix->address.scope && !zone_index(prefix->address.scope))
        log_warning("there is no interface '%s'; '%.60s' matches nothing until there is",
                    zone_name(prefix->address.scope).text, text);
    const struct address network = network_of(prefix->address, prefix->length);
    return address_same_ip(&network, &prefix->address) ||
           error_set(error, "'%.60s' has bits set beyond its length (did you mean %s/%u?)", text,
                     address_ip_text(&network).text, prefix->length);
}

bool prefix_contains(const struct prefix *prefix, const struct address *address)
{
    if (prefix->address.family == AF_UNSPEC)
        return true;
    const struct address network = network_of(*address, prefix->length);
    return address_same_ip(&network, &prefix->address) &&
           (!prefix->address.scope || zone_known_index(prefix->address.scope) == address->scope);
}

bool prefixes_add(struct prefix *list, size_t *count, size_t most, const char *text, struct error *error)
{
    if (*count == most)
        return error_set(error, "too many prefixes (at most %zu)", most);
    return prefix_parse(text, &list[(*count)++], error);
}

bool prefixes_contain(const struct prefix *list, size_t count, const struct address *address)
{
    for (size_t i = 0; i < count; i++)
        if (prefix_contains(&list[i], address))
            return true;
    return false;
}
