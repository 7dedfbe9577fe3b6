#include "net/host.h"

#include "base/units.h"

#include <ctype.h>
#include <errno.h>
#include <netdb.h>

enum { LONGEST_LABEL = 63 }; /* RFC 1035 */

static bool parse_port(const char *text, uint16_t *port, struct error *error)
{
    int64_t number;
    if (!units_parse_number(text, &number, error) || number < 1 || number > UINT16_MAX)
        return error_set(error, "the port must be a number from 1 to 65535");
    *port = (uint16_t)number;
    return true;
}

/* The resolver would take "10.1" or "010.0.0.1" for an address that the user hardly meant. */
static bool looks_like_address(const char *name)
{
    return strpbrk(name, ":%") || name[strspn(name, "0123456789.")] == '\0';
}

static bool split(const char *text, struct host *host, struct error *error)
{
    const bool bracketed = text[0] == '[';
    const char *name = text + bracketed;
    size_t length = strcspn(name, bracketed ? "]" : ":");
    if (!bracketed && strchr(text, ':') != strrchr(text, ':'))
        length = strlen(text);
    if (bracketed && !name[length])
        return error_set(error, "the ']' is missing");
    const char *rest = name + length + bracketed;
    if (length == 0 || length >= sizeof host->name)
        return error_set(error, "a name has 1 to %zu characters", sizeof host->name - 1);
    memcpy(host->name, name, length);
    if (*rest && *rest != ':')
        return error_set(error, "only :PORT may follow the ']'");
    if (*rest && !parse_port(rest + 1, &host->port, error))
        return false;
    for (const char *at = host->name; *at; at++)
        if ((unsigned char)*at <= ' ' || strchr("\x7f/\"\\[]", *at))
            return error_set(error, "that is not a host name or an address");
    return !(bracketed || looks_like_address(host->name)) || address_parse(host->name, &host->literal, error);
}

bool host_parse(const char *text, struct host *host, struct error *error)
{
    *host = (struct host){0};
    return split(text, host, error) || error_prefix(error, "bad host '%.80s': ", text);
}

static void keep(struct host_addresses *found, struct address address, uint16_t port)
{
    address.port = port;
    if (address_is_unicast(&address) && found->count < HOST_MAX_ADDRESSES)
        found->addresses[found->count++] = address;
}

static bool look_up(const struct host *host, int family, struct host_addresses *found, struct error *error)
{
    const struct addrinfo hints = {.ai_family = family, .ai_socktype = SOCK_DGRAM};
    struct addrinfo *list;
    const int result = getaddrinfo(host->name, NULL, &hints, &list);
    if (result != 0)
        return error_set(error, "cannot resolve host '%s': %s", host->name,
                         result == EAI_SYSTEM ? error_words(errno).text : gai_strerror(result));
    for (const struct addrinfo *entry = list; entry; entry = entry->ai_next) {
        union address_socket socket_address = {0};
        memcpy(&socket_address, entry->ai_addr, MIN(entry->ai_addrlen, sizeof socket_address));
        keep(found, address_from_socket(&socket_address), host->port);
    }
    freeaddrinfo(list);
    return true;
}

static bool refuse_group(const struct host *host, struct error *error)
{
    return error_set(error, "host %s is a multicast, broadcast or wildcard address", host->name);
}

bool host_check_literal(const struct host *host, int family, struct error *error)
{
    if (family != AF_UNSPEC && family != host->literal.family)
        return error_set(error, "host %s is not an IPv%d address", host->name, family == AF_INET ? 4 : 6);
    return address_is_unicast(&host->literal) || refuse_group(host, error);
}

bool host_check_name(const struct host *host, struct error *error)
{
    if (host->literal.family == AF_UNSPEC && strchr(host->name, '.') &&
        !host->name[strspn(host->name, "0123456789.-")])
        return error_set(error, "bad host '%.80s': give each address of a range by itself", host->name);
    for (const char *label = host->name; host->literal.family == AF_UNSPEC && *label;
         label += *label == '.') {
        size_t length = 0;
        while (isalnum((unsigned char)label[length]) || (label[length] && strchr("-_", label[length])) ||
               !isascii(label[length]))
            length++;
        if (length == 0 || length > LONGEST_LABEL || (label[length] && label[length] != '.'))
            return error_set(error, "bad host '%.80s': that is not a host name or an address", host->name);
        label += length;
    }
    return true;
}

bool host_resolve(const struct host *host, int family, struct host_addresses *found, struct error *error)
{
    struct address literal = host->literal;
    found->count = 0;
    if (literal.family == AF_UNSPEC)
        return look_up(host, family, found, error) && (found->count || refuse_group(host, error));
    if (!host_check_literal(host, family, error) || !address_settle(&literal, error))
        return false;
    keep(found, literal, host->port);
    return true;
}
