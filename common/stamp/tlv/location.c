#include "stamp/tlv/location.h"

/* The value begins with the two ports. Sub-TLVs follow. */
enum { DESTINATION_PORT = 0, SOURCE_PORT = 2, PORTS_SIZE = 4 };

/*
 * The types of the sub-TLVs come in groups of three: the question, the answer in its short form (EUI-48,
 * IPv4), and the answer in its long form (EUI-64, IPv6). All three have the length of the long form.
 */
enum { SUB_MAC = 1, SUB_DESTINATION = 4, SUB_SOURCE = 7, SUB_END = 10 };
enum { SHORT_FORM = 1, LONG_FORM = 2, GROUP_SIZE = 3 };
enum { MAC_LENGTH = 8, IP_LENGTH = 16, EUI48_SIZE = 6 };

/* The type of the question in the sub-TLV's group, or 0 if the type is unknown. */
static unsigned group_of(const struct tlv *sub)
{
    return sub->type >= SUB_MAC && sub->type < SUB_END ? sub->type - (sub->type - 1U) % GROUP_SIZE : 0;
}

static bool is_well_formed(const struct tlv *sub)
{
    const unsigned group = group_of(sub);
    return !sub->cut_off && (!group || sub->value.size == (group == SUB_MAC ? MAC_LENGTH : IP_LENGTH));
}

uint16_t tlv_location_ask_length(void)
{
    return PORTS_SIZE + (TLV_HEADER_SIZE + MAC_LENGTH) + 2 * (TLV_HEADER_SIZE + IP_LENGTH);
}

void tlv_location_ask(struct bytes value)
{
    struct bytes room = bytes_from(value, PORTS_SIZE);
    tlv_append(&room, SUB_MAC, MAC_LENGTH);
    tlv_append(&room, SUB_DESTINATION, IP_LENGTH);
    tlv_append(&room, SUB_SOURCE, IP_LENGTH);
}

static void read_sub(const struct tlv *sub, struct tlv_location *location)
{
    const unsigned group = group_of(sub);
    const bool is_short = sub->type == group + SHORT_FORM;
    struct address *address = group == SUB_SOURCE ? &location->source : &location->destination;
    if (group == SUB_MAC) {
        location->mac.size = is_short ? EUI48_SIZE : MAC_LENGTH;
        bytes_read(sub->value, 0, location->mac.octets, location->mac.size);
    } else {
        *address = address_make(is_short ? AF_INET : AF_INET6, sub->value.data, address->port);
    }
}

struct tlv_location tlv_location_read(struct bytes value)
{
    struct tlv_location location = {.destination.port = bytes_get16(value, DESTINATION_PORT),
                                    .source.port = bytes_get16(value, SOURCE_PORT)};
    struct tlv sub;
    for (struct tlv_walk walk = tlv_walk(bytes_from(value, PORTS_SIZE)); tlv_next(&walk, &sub);) {
        if (sub.flags & TLV_MALFORMED || !is_well_formed(&sub))
            break;
        const bool is_answer =
            group_of(&sub) && sub.type != group_of(&sub) && !(sub.flags & TLV_UNRECOGNIZED);
        if (is_answer && !bytes_are_zero(sub.value))
            read_sub(&sub, &location);
    }
    return location;
}

static bool discloses(const struct tlv_facts *facts, enum tlv_disclosure what)
{
    return facts->disclosed >> what & 1;
}

/* What the policy holds back is answered with zeros. */
static struct tlv_location disclosed_location(const struct tlv_facts *facts)
{
    struct tlv_location location = {
        .source = facts->request->remote, .destination = facts->request->local, .mac = facts->mac};
    if (!discloses(facts, DISCLOSE_PORTS))
        location.source.port = location.destination.port = 0;
    if (!discloses(facts, DISCLOSE_SOURCE_IP))
        bytes_clear(BYTES_OF(location.source.ip));
    if (!discloses(facts, DISCLOSE_DESTINATION_IP))
        bytes_clear(BYTES_OF(location.destination.ip));
    if (!discloses(facts, DISCLOSE_MAC))
        location.mac.size = 0;
    return location;
}

static void answer_sub(const struct tlv *sub, const struct tlv_location *location)
{
    const unsigned group = group_of(sub);
    const struct address *address = group == SUB_SOURCE ? &location->source : &location->destination;
    const bool is_short = group == SUB_MAC ? location->mac.size == EUI48_SIZE : address->family == AF_INET;
    tlv_set_type(sub, group + (is_short ? SHORT_FORM : LONG_FORM));
    bytes_clear(sub->value);
    if (group == SUB_MAC)
        bytes_write(sub->value, 0, location->mac.octets, location->mac.size);
    else
        bytes_write(sub->value, 0, address->ip, address_ip_size(address));
}

static unsigned answer(struct bytes value, const struct tlv_facts *facts, struct tlv_effects *effects)
{
    const struct tlv_location location = disclosed_location(facts);
    struct tlv sub;
    bytes_put(value, DESTINATION_PORT, sizeof(uint16_t), location.destination.port);
    bytes_put(value, SOURCE_PORT, sizeof(uint16_t), location.source.port);
    for (struct tlv_walk walk = tlv_walk(bytes_from(value, PORTS_SIZE)); tlv_next(&walk, &sub);) {
        const bool well_formed = is_well_formed(&sub);
        tlv_set_flags(&sub, (group_of(&sub) ? 0U : TLV_UNRECOGNIZED) | (well_formed ? 0U : TLV_MALFORMED));
        if (!well_formed)
            break;
        if (group_of(&sub))
            answer_sub(&sub, &location);
    }
    return 0;
}

const struct tlv_codec tlv_location_codec = {
    .name = "location",
    .min_length = PORTS_SIZE,
    .max_length = UINT16_MAX,
    .answer = answer,
};
