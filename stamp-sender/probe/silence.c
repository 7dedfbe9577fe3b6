#include "stamp-sender/probe/silence.h"

#include "base/units.h"
#include "stamp-sender/probe/advice.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>

/* Each clue adds to what was seen. They are asked from the most telling on, and the first advice stands. */
struct account {
    const struct target *target;
    const struct target_options *options;
    const struct counts *counts;
    const struct clues *clues;
    bool may_be_queued; /* or else the driver gives no timestamps */
    char seen[400], advice[512];
};

static PRINTF_LIKE(2) void saw(struct account *account, const char *format, ...)
{
    va_list arguments;
    text_append(account->seen, sizeof account->seen, "%s", *account->seen ? "; " : "");
    const size_t used = strlen(account->seen);
    va_start(arguments, format);
    vsnprintf(account->seen + used, sizeof account->seen - used, format, arguments);
    va_end(arguments);
}

static PRINTF_LIKE(2) void advise(struct account *account, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    if (!*account->advice)
        vsnprintf(account->advice, sizeof account->advice, format, arguments);
    va_end(arguments);
}

static int family_of(const struct account *account)
{
    return target_reflector(account->target)->family;
}

static void on_late_replies(struct account *account)
{
    const int64_t latest = account->clues->latest_reply;
    if (!account->counts->late)
        return;
    saw(account, "no reply within the timeout of %s, but %" PRIu64 " came after up to %s",
        units_duration(account->options->timeout).text, account->counts->late, units_delay(latest).text);
    advise(account, "raise it with -W %s", units_duration((2 * latest / NANOS_MS + 1) * NANOS_MS).text);
}

static void on_strays(struct account *account)
{
    const struct stray *stray = &account->clues->stray;
    const struct words source = address_text(&stray->source);
    switch (stray->kind) {
    case STRAY_OTHER_SOURCE:
        saw(account, "answers came from %s, which is not where the probes went", source.text);
        advise(
            account,
            "probe %s instead, or make the reflector listen on the address that is probed, or mend the NAT",
            source.text);
        break;
    case STRAY_OTHER_SSID:
        saw(account, "%s answers with SSID %u, not our %d", source.text, stray->ssid,
            (int)account->options->ssid);
        advise(account, "try --ssid %u", stray->ssid);
        break;
    case STRAY_PLAIN:
        saw(account, "no reply passed authentication, as %s answers in unauthenticated mode", source.text);
        advise(account, "%s",
               account->target->keeper
                   ? "it takes the probes for no session's, so see whether a NAT gives them another address "
                     "than the connection"
                   : "leave out --auth, or give the reflector --auth and the key");
        break;
    case STRAY_ECHO:
        saw(account, "%s sends the probes back unchanged, so it is an echo service and no reflector",
            source.text);
        advise(account, "check the port (-p)");
        break;
    case STRAY_UNAUTHENTIC:
        saw(account, "no reply passed authentication, though %s answered with %u octets", source.text,
            stray->size);
        advise(account, "%s",
               account->target->keeper
                   ? "the pass-phrase was accepted, so look for what alters the packets, or try --twamp=mixed"
                   : "compare the two keys, as the key or the mode may differ");
        break;
    case STRAY_SHORT:
    case STRAY_UNKNOWN:
        saw(account, "what came back from %s (%u octets) %s", source.text, stray->size,
            stray->kind == STRAY_SHORT ? "is too short for a reply" : "answers none of our probes");
        advise(account,
               "check that a STAMP or TWAMP Light reflector has this port (-p), and in which mode (--auth)");
        break;
    case STRAY_UNRELATED:
        saw(account, "a packet came from %s, but answers none of our probes", source.text);
        break;
    case STRAY_NONE:
        break;
    }
}

static void on_control(struct account *account)
{
    const struct keeper *keeper = account->target->keeper;
    if (!keeper)
        return;
    saw(account, "TWAMP-Control worked, and the server started a session on UDP port %u",
        target_reflector(account->target)->port);
    if (!keeper->is_down)
        return;
    saw(account, "then %s", keeper_explain(keeper, false).text);
    advise(account, "look at the server's log");
}

static void on_members(struct account *account)
{
    if (!account->counts->misrouted)
        return;
    saw(account, "%" PRIu64 " came on another member than their probes had taken",
        account->counts->misrouted);
    advise(account, "use a reflector that answers on the member that it was asked on");
}

static void on_own_socket(struct account *account)
{
    if (!account->counts->socket_drops)
        return;
    saw(account, "our own full socket dropped %" PRIu64 " packets", account->counts->socket_drops);
    advise(account, "probe less often (-i), or raise net.core.rmem_max");
}

static void on_unsent(struct account *account)
{
    const int cause = account->clues->send_error;
    const uint32_t mtu = account->clues->route.mtu;
    const struct target_options *options = account->options;
    if (!account->counts->unsent)
        return;
    saw(account, "this host cannot send: %s%s", error_words(cause).text,
        cause == EMSGSIZE && mtu ? text_words(" (the MTU is %u)", mtu).text : udp_send_advice(cause));
    if (cause == EMSGSIZE)
        advise(account, "%s", advice_on_size(mtu, family_of(account)).text);
    else if (cause == EHOSTUNREACH && account->target->members)
        advise(account, "check that the next hop is up and on these links (ip neigh)");
    else if (cause == EPERM)
        advise(account, "look at its output rules (nft list ruleset)");
    else if (cause == ENOBUFS || cause == EAGAIN)
        advise(account, "look at that queue (tc -s qdisc)");
    else
        advise(account, "try ip route get %s%s%s", address_ip_text(target_reflector(account->target)).text,
               options->mark ? text_words(" mark %#x", (unsigned)options->mark).text : "",
               *options->interface ? ", and look at the interface or address of -I" : "");
}

static void on_fragments(struct account *account)
{
    const uint32_t mtu = account->clues->route.mtu;
    const enum bounce_kind bounce = account->clues->bounce.kind;
    if (!account->counts->fragmented)
        return;
    saw(account, "the probes were fragmented%s", mtu ? text_words(" to fit an MTU of %u", mtu).text : "");
    if (bounce == BOUNCE_OTHER || bounce == BOUNCE_TOO_BIG || bounce == BOUNCE_REASSEMBLY)
        advise(account, "fragments are often dropped, so %s", advice_on_size(mtu, family_of(account)).text);
}

static void on_bounce(struct account *account)
{
    const struct bounce *bounce = &account->clues->bounce;
    if (!bounce->reason)
        return;
    saw(account, "%s%s", advice_bounce_text(bounce).text,
        address_same_ip(&bounce->reporter, &account->clues->route.source) ? ", which is this host" : "");
    const struct address *reflector = target_reflector(account->target);
    const bool is_closed = bounce->kind == BOUNCE_NO_PORT && address_same_ip(&bounce->reporter, reflector);
    /* A TWAMP server has promised that port, so the advice is that on its firewall. */
    if (!is_closed || !account->target->keeper)
        advise(account, "%s%s", advice_on_bounce(bounce, reflector, "a reflector", account->options).text,
               is_closed
                   ? ". If it is a router or a perfSONAR node, it may want TWAMP-Control first: try --twamp"
                   : "");
}

/* The timestamps of their departure tell how far the probes got within this host. */
static void on_departures(struct account *account)
{
    const unsigned stages = account->clues->stages;
    if (!account->clues->stamped || stages & DEPARTURE_DRIVER || *account->advice)
        return;
    if (stages) {
        saw(account, "this host's driver reported no probe as sent");
        account->may_be_queued = true;
    } else {
        saw(account, "no probe was seen to reach this host's interface");
        advise(account,
               "check that the host or gateway is up and on the link (ip neigh); it may be down or filtered");
    }
}

static void on_short_run(struct account *account)
{
    if (account->counts->lost || account->counts->away)
        return;
    saw(account, "the run ended before a probe had had its timeout of %s",
        units_duration(account->options->timeout).text);
    advise(account, "let it run longer");
}

static const char *advice_on_return_path(const struct return_path *path)
{
    if (path->segments.count)
        return "set net.ipv6.conf.all.seg6_enabled, and that of the interface, here and on each segment; ";
    return path->kind > RETURN_NO_REPLY ? "try without --return-path, as that way may be blocked; " : "";
}

/* Nothing points anywhere, so the advice is to leave out whatever a plain probe would not have. */
static void advise_in_general(struct account *account)
{
    const struct target_options *options = account->options;
    const bool is_large = target_options_probe_size(options) > udp_route_sure_size(family_of(account));
    struct error last;
    if (account->target->keeper)
        error_format(
            &last,
            "have the firewalls admit UDP port %u, or ask for an open port with --twamp-port; and most "
            "servers answer no client behind a NAT that changes ports, or gives the probes another address "
            "than the connection",
            target_reflector(account->target)->port);
    else
        error_format(
            &last, "the reflector may be down or filtered, %s: try ping, and there stamp-reflector --status",
            options->auth ? "or its key or mode may differ"
                          : "may not know this session, or may demand a key and authenticated mode");
    advise(account, "%s%s%s%s%s%s%s%s",
           account->may_be_queued ? "see whether its own queue holds them (tc -s qdisc); " : "",
           is_large ? "try a smaller size (-s), as large packets or their fragments may be dropped; " : "",
           options->timeout < target_options_defaults.timeout ? "try a longer timeout (-W); " : "",
           target_options_traffic_class(options) ? "try without --dscp and --ecn; " : "",
           advice_on_return_path(&options->tlvs.return_path),
           tlv_train_has_groups(&options->tlvs.reply_groups)
               ? "a reflector outside --reply-group stays silent; "
               : "",
           advice_on_mark(options), last.text);
}

static struct words source_text(const struct account *account)
{
    const struct address *source = &account->clues->route.source;
    if (!source->family)
        return (struct words){""};
    if (account->options->paths > 1)
        return text_words(" from %d ports of %s", (int)account->options->paths, address_ip_text(source).text);
    return text_words(" from %s", address_text(source).text);
}

static void append_attempt(const struct account *account, uint64_t sent, struct error *reason)
{
    const struct target_options *options = account->options;
    text_append(reason->text, sizeof reason->text, "%" PRIu64 " %sprobe%s of %zu octets%s to %s%s%s", sent,
                options->auth ? "authenticated " : "", text_plural(sent), target_options_probe_size(options),
                source_text(account).text, address_text(target_reflector(account->target)).text,
                advice_way_text(options).text,
                target_options_traffic_class(options)
                    ? text_words(", DSCP %d, ECN %d", (int)options->dscp, (int)options->ecn).text
                    : "");
}

void silence_explain(const struct target *target, const struct summary *summary, struct error *reason)
{
    static void (*const inquiries[])(struct account *) = {
        on_late_replies, on_control,   on_strays, on_members,   on_own_socket,
        on_unsent,       on_fragments, on_bounce, on_short_run, on_departures};
    struct account account = {.target = target,
                              .options = target->options,
                              .counts = &summary->counts,
                              .clues = &target->ledger.clues};
    if (target_is_waiting(target)) {
        error_format(reason, "no reply: %s. No probe was sent. Next: %s",
                     *target->trouble.text ? target->trouble.text : "the name was not resolved in time",
                     target->options->host.literal.family ? "check this host's interfaces and addresses"
                                                          : "check the name, or give an address");
        return;
    }
    if (target_is_down(target) && !summary->sent) {
        error_format(reason, "no probe was sent: %s", keeper_explain(target->keeper, true).text);
        return;
    }
    for (size_t i = 0; i < COUNT_OF(inquiries); i++)
        inquiries[i](&account);
    advise_in_general(&account);
    if (!account.counts->late && !account.clues->stray.kind && !account.clues->bounce.reason &&
        !account.counts->socket_drops && !account.counts->misrouted &&
        (account.counts->unsent < summary->sent || !*account.seen))
        saw(&account, "nothing came back");
    const bool is_headed = strncmp(account.seen, "no reply ", strlen("no reply ")) == 0;
    error_format(reason, "%s%s. Tried: ", is_headed ? "" : "no reply: ", account.seen);
    append_attempt(&account, summary->sent, reason);
    text_append(reason->text, sizeof reason->text, ". Next: %s", account.advice);
}
