/* Location, RFC 8972 section 4.2. */
#include "stamp/tlv/codec.h"

/* Sub-TLVs come in threes: the request, the answer in its short form (EUI-48, IPv4), and in its long form. */
enum { SUB_MAC = 1, SUB_DESTINATION = 4, SUB_SOURCE = 7, SUB_END = 10, SHORT_FORM = 1, LONG_FORM = 2 };
enum { PORTS_SIZE = 4, MAC_LENGTH = 8, IP_LENGTH = 16, EUI48_SIZE = 6 };

/* The request type of the sub-TLV's three, or 0. */
static unsigned group_of(const struct tlv *sub)
{
    return sub->type >= SUB_MAC && sub->type < SUB_END ? sub->type - (sub->type - 1U) % 3 : 0;
}

static bool is_well_formed(const struct tlv *sub)
{
    const unsigned group = group_of(sub);
    return !sub->cut_off && (!group || sub->value.size == (group == SUB_MAC ? MAC_LENGTH : IP_LENGTH));
}

static void ask(struct bytes value, const struct tlv_values *asked)
{
    struct bytes room = bytes_from(value, PORTS_SIZE);
    tlv_append(&room, SUB_MAC, MAC_LENGTH);
    tlv_append(&room, SUB_DESTINATION, IP_LENGTH);
    tlv_append(&room, SUB_SOURCE, IP_LENGTH);
}

static void answer_sub(const struct tlv *sub, const struct tlv_location *location)
{
    const unsigned group = group_of(sub);
    const struct address *address = group == SUB_SOURCE ? &location->source : &location->destination;
    const bool is_short = group == SUB_MAC ? location->mac.size == EUI48_SIZE : address->family == AF_INET;
    bytes_put(sub->whole, 1, 1, group + (is_short ? SHORT_FORM : LONG_FORM));
    bytes_clear(sub->value);
    if (group == SUB_MAC)
        bytes_write(sub->value, 0, location->mac.octets, location->mac.size);
    else
        bytes_write(sub->value, 0, address->ip, address_ip_size(address));
}

static bool answer(struct bytes value, struct tlv_exchange *exchange)
{
    const struct tlv_location *location = &exchange->facts.location;
    struct tlv sub;
    bytes_put(value, 0, 2, location->destination.port);
    bytes_put(value, 2, 2, location->source.port);
    for (struct tlv_walk walk = tlv_walk(bytes_from(value, PORTS_SIZE)); tlv_next(&walk, &sub);) {
        const bool well_formed = is_well_formed(&sub);
        tlv_set_flags(&sub, (group_of(&sub) ? 0U : TLV_UNRECOGNIZED) | (well_formed ? 0U : TLV_MALFORMED));
        if (!well_formed)
            break;
        if (group_of(&sub))
            answer_sub(&sub, location);
    }
    return true;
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

static void read_answer(struct bytes value, struct tlv_values *answered)
{
    struct tlv sub;
    answered->location = (struct tlv_location){.destination.port = bytes_get16(value, 0),
                                               .source.port = bytes_get16(value, 2)};
    for (struct tlv_walk walk = tlv_walk(bytes_from(value, PORTS_SIZE)); tlv_next(&walk, &sub);) {
        if (sub.flags & TLV_MALFORMED || !is_well_formed(&sub))
            break;
        const bool is_answer =
            group_of(&sub) && sub.type != group_of(&sub) && !(sub.flags & TLV_UNRECOGNIZED);
        if (is_answer && !bytes_are_zero(sub.value))
            read_sub(&sub, &answered->location);
    }
}

const struct tlv_codec tlv_location_codec = {
    .name = "location",
    .min_length = PORTS_SIZE,
    .max_length = UINT16_MAX,
    .request_length = PORTS_SIZE + 3 * TLV_HEADER_SIZE + MAC_LENGTH + 2 * IP_LENGTH,
    .ask = ask,
    .answer = answer,
    .read = read_answer,
};
