#include "stamp-sender/plan/target_fields.h"

#include "base/units.h"
#include "clock/clock.h"
#include "net/dscp.h"
#include "stamp-sender/plan/target_options.h"
#include "stamp-sender/tlv/access_report.h"
#include "stamp-sender/tlv/raw.h"
#include "stamp-sender/tlv/request.h"
#include "stamp-sender/tlv/steering.h"
#include "stamp/packet.h"

#include <net/if.h>

static const char *const zero_ssid_names[] = {"continue", "base", "stop", NULL};
static const char *const reflector_names[] = {"auto", "stateful", "stateless", NULL};
static const char *const padding_names[] = {"random", "zero", NULL};

/* So many rounds take a second or two, which the end of a run may have to wait for. */
enum { MOST_TWAMP_COUNT = 1 << 22 };

#define AT(member) .offset = offsetof(struct target_options, member)

const struct field target_path_fields[] = {
    {"duration", 'w', "D", "stop after this time (capacity: 10s a direction)", &field_duration, AT(duration),
     NANOS_US, 3650 * NANOS_DAY},
    {"port", 'p', "N", "the reflector's port; with --twamp, the TCP port (default 862)", &field_number,
     AT(port), 1, UINT16_MAX},
    {"ipv4", '4', NULL, "use IPv4", &field_flag, AT(ipv4)},
    {"ipv6", '6', NULL, "use IPv6", &field_flag, AT(ipv6)},
    {"interface", 'I', "NAME|ADDR", "send from this interface, VRF or address", &field_text, AT(interface),
     .max = TARGET_INTERFACE_SIZE},
    {"source-port", 0, "N", "send from this port", &field_number, AT(source_port), 0, UINT16_MAX},
    {"mark", 0, "N", "firewall mark, by which a rule may choose the route", &field_wide_number, AT(mark), 0,
     UINT32_MAX},
    {"ttl", 't', "N", "TTL or hop limit (default 255)", &field_number, AT(ttl), 1, UINT8_MAX},
    {"dscp", 0, "NAME|N", "mark packets, such as EF or 46", &dscp_field, AT(dscp)},
    {"ecn", 0, "N", "ECN bits, 0 to 3", &field_number, AT(ecn), 0, 3},
    {"size", 's', "N", "UDP payload octets", &field_number, AT(size), 1, PACKET_MAX_SIZE},
    {"dont-fragment", 0, NULL, "a probe that does not fit the path fails", &field_flag, AT(dont_fragment)},
    {"padding", 0, "random|zero", "what fills a packet up to its size", &field_choice, AT(padding),
     .choices = padding_names},
    {"key-file", 'k', "FILE", "read the shared key or pass-phrase from this file", &field_text, AT(key_file),
     .max = SETTINGS_PATH_SIZE},
    {"count-interface", 0, "NAME",
     "count all of this interface's traffic: beside a capacity test, or for Direct Measurement", &field_text,
     AT(tlvs.count_interface), .max = IF_NAMESIZE},
    {0},
};

const struct field target_probe_fields[] = {
    {"count", 'c', "N", "stop after N probes", &field_number, AT(count), 1, INT64_C(1000000000000)},
    {"interval", 'i', "D", "time between probes (default 1s, least 10us)", &field_duration, AT(interval),
     TARGET_LEAST_GAP, NANOS_DAY},
    {"poisson", 0, NULL, "random gaps, whose mean is the interval", &field_flag, AT(poisson)},
    {"timeout", 'W', "D", "when a probe counts as lost (default 2s)", &field_duration, AT(timeout), NANOS_US,
     NANOS_HOUR},
    {"paths", 0, "N", "probe from N source ports, and name the paths that stand out", &field_number,
     AT(paths), 0, TARGET_MAX_LANES},
    {"trace", 0, NULL, "find the forward hops of each path", &field_flag, AT(trace)},
    {"members", 0, "NAME,...", "probe each of these member links of a bond", &member_names_field,
     AT(tlvs.members)},
    {"tlv", 0, "LIST", NULL, &request_choice_field, AT(tlvs.choice)},
    {"reply-dscp", 0, "NAME|N", "ask for this marking on the replies", &dscp_field, AT(tlvs.reply_dscp)},
    {"reply-ecn", 0, "N", "ask for these ECN bits on the replies", &field_number, AT(tlvs.reply_ecn), 0, 3},
    {"ignore-ce", 0, NULL, "do not slow down when packets are marked CE", &field_flag, AT(ignore_ce)},
    {"destination-node", 0, "ADDR", "check that the reflector has this address", &destination_node_field,
     AT(tlvs.destination_node)},
    {"return-path", 0, "WAY", "same-link, no-reply, an ADDR to reply to, or srv6:SID,...", &return_path_field,
     AT(tlvs.return_path)},
    {"replies", 0, "N", "ask for a train of N replies to each probe", &field_number, AT(tlvs.replies), 1,
     UINT16_MAX},
    {"reply-size", 0, "N", "ask for replies of N octets", &field_number, AT(tlvs.reply_size), 0,
     PACKET_MAX_SIZE},
    {"reply-gap", 0, "D", "time between the replies of a train (default 1ms)", &field_duration,
     AT(tlvs.reply_gap), 0, UINT32_MAX},
    {"reply-group", 0, "PREFIX|MAC", "only a reflector with such an address is to reply", &reply_groups_field,
     AT(tlvs.reply_groups)},
    {"access-report", 0, "ID:STATE", "report 3gpp or non-3gpp access as available or unavailable",
     &access_report_field, AT(tlvs.access_report)},
    {"access-timer", 0, "D", "repeat the report after this (default 3s)", &field_duration,
     AT(tlvs.access_timer), NANOS_MS, NANOS_HOUR},
    {"access-retries", 0, "N", "repeat it at most N times (default 4)", &field_number,
     AT(tlvs.access_retries), 0, 100},
    {"raw-tlv", 0, "[TYPE:]HEX", "add any TLV, to test a reflector; repeats", &raw_tlv_field, AT(tlvs.raw)},
    {"twamp", 0, "MODE", "set the session up by TWAMP-Control: open, mixed, authenticated or encrypted",
     &twamp_modes_field, AT(twamp.modes), .implied = TWAMP_ANY_MODE},
    {"twamp-user", 0, "NAME", "the user whose pass-phrase is in the key file", &field_text, AT(twamp.user),
     .max = TWAMP_USER_SIZE + 1},
    {"twamp-port", 0, "N", "ask the TWAMP server for this UDP port (default random)", &field_number,
     AT(twamp.port), 0, UINT16_MAX},
    {"twamp-max-count", 0, "N", "the most rounds that it may ask for to derive the key (default 32768)",
     &field_number, AT(twamp.max_count), TWAMP_LEAST_COUNT, MOST_TWAMP_COUNT},
    {"auth", 0, NULL, "authenticated mode", &field_flag, AT(auth)},
    {"ptp", 0, NULL, "PTP timestamp format instead of NTP", &field_flag, AT(ptp)},
    {"host-queues", 0, "include|exclude",
     "whether this host's transmit queue counts as delay (default include)", &field_choice, AT(host_queues),
     .choices = host_queues_names},
    {"clock-error", 0, "D", "vouch that the clock is synchronized to within D", &field_duration,
     AT(clock_error), NANOS_US, CLOCK_MOST_VOUCHED},
    {"ssid", 0, "N", "session identifier, 0 for none (default random)", &field_number, AT(ssid), 0,
     UINT16_MAX},
    {"on-zero-ssid", 0, "ACTION", "if replies lack it: continue (default), base or stop", &field_choice,
     AT(on_zero_ssid), .choices = zero_ssid_names},
    {"reflector", 0, "KIND", "auto (default), stateful or stateless", &field_choice, AT(reflector),
     .choices = reflector_names},
    {"max-loss", 0, "PERCENT", "exit with 1 if more than this was lost", &field_percent, AT(max_loss), 0,
     UNITS_WHOLE},
    {"max-rtt", 0, "D", "exit with 1 if the mean round trip is longer", &field_duration, AT(max_rtt), 0,
     NANOS_HOUR},
    {0},
};

_Static_assert(COUNT_OF(target_path_fields) + COUNT_OF(target_probe_fields) <= TARGET_FIELDS_MAX,
               "raise TARGET_FIELDS_MAX");
