#include "stamp-sender/probe/advice.h"

#include "udp/route.h"

struct words advice_bounce_text(const struct bounce *bounce)
{
    return text_words("%s%s, from %s", bounce->reason,
                      bounce->mtu ? text_words(" (MTU %u)", bounce->mtu).text : "",
                      address_ip_text(&bounce->reporter).text);
}

struct error advice_on_bounce(const struct bounce *bounce, const struct address *peer, const char *service,
                              const struct target_options *options)
{
    const struct words reporter = address_ip_text(&bounce->reporter);
    /* Only the peer can know that a port is closed, but a firewall on the way says so by default. */
    const bool is_made_up = bounce->kind == BOUNCE_NO_PORT && !address_same_ip(&bounce->reporter, peer);
    struct error advice = {""};
    switch (is_made_up ? BOUNCE_PROHIBITED : bounce->kind) {
    case BOUNCE_NO_PORT:
        error_format(&advice,
                     "start %s there, or name its port with -p; its firewall may reject in this way too",
                     service);
        break;
    case BOUNCE_NO_HOST:
        error_format(
            &advice,
            "check the address, and that the host is up: %s finds no such neighbour, or rejects the packets",
            reporter.text);
        break;
    case BOUNCE_NO_ROUTE:
        error_format(&advice, "check the address, and the routes of %s", reporter.text);
        break;
    case BOUNCE_PROHIBITED:
        error_format(&advice, "have the firewall of %s admit UDP port %u", reporter.text, peer->port);
        break;
    case BOUNCE_TTL:
        error_format(&advice, "%s",
                     options->ttl < UINT8_MAX ? "raise the TTL with -t"
                                              : "look for a routing loop with traceroute");
        break;
    case BOUNCE_TOO_BIG:
    case BOUNCE_REASSEMBLY:
        error_format(&advice, "%s", advice_on_size(bounce->mtu, peer->family).text);
        break;
    case BOUNCE_OTHER:
        break;
    }
    return advice;
}

struct words advice_on_size(uint32_t mtu, int family)
{
    const uint32_t headers = datagram_overhead(family);
    return mtu > headers ? text_words("try -s %u, the largest size that fits", mtu - headers)
                         : text_words("try a smaller size (-s)");
}

const char *advice_on_mark(const struct target_options *options)
{
    return options->mark ? "try rp_filter 0, which otherwise drops replies on a marked route; " : "";
}

struct words advice_way_text(const struct target_options *options)
{
    const char *interface = target_options_socket(options, AF_UNSPEC).interface;
    return text_words("%s%s%s", interface && *interface ? text_words(", on %s", interface).text : "",
                      options->mark ? text_words(", mark %#x", (unsigned)options->mark).text : "",
                      options->ttl < UINT8_MAX ? text_words(", TTL %d", (int)options->ttl).text : "");
}
