#include "stamp/tlv/train.h"

/* Where each field stands in the value. The RFC's least length has room for a sub-TLV, which zeros fill. */
enum { SIZE = 0, COUNT = 2, GAP = 4, SUBS = 8, LEAST_LENGTH = 12 };

enum { SUB_LINK_GROUP = 10, SUB_IP_GROUP = 11 };

/* An IP group has the length of its prefix, three reserved octets, and the prefix. */
enum { PREFIX_AT = 4 };

enum { SIZE_ALIGNMENT = 4 };

static struct prefix prefix_of(const struct tlv *sub)
{
    return (struct prefix){.address = address_read(bytes_from(sub->value, PREFIX_AT), 0),
                           .length = bytes_get8(sub->value, 0)};
}

static bool fits(const struct tlv *sub)
{
    const size_t size = sub->value.size;
    if (sub->type == SUB_LINK_GROUP) /* a mask and a group, of 16, 48 or 64 bits each */
        return size == 4 || size == 12 || size == 16;
    if (sub->type != SUB_IP_GROUP)
        return true;
    const struct prefix prefix = prefix_of(sub);
    return prefix.address.family && prefix.length <= 8 * (size - PREFIX_AT);
}

static size_t ip_group_size(const struct tlv_groups *groups)
{
    return PREFIX_AT + address_ip_size(&groups->prefix.address);
}

uint16_t tlv_train_length(const struct tlv_groups *groups)
{
    const size_t subs = (groups->link.size ? TLV_HEADER_SIZE + 2 * (size_t)groups->link.size : 0) +
                        (groups->prefix.address.family ? TLV_HEADER_SIZE + ip_group_size(groups) : 0);
    return (uint16_t)MAX(SUBS + subs, LEAST_LENGTH);
}

void tlv_train_ask(struct bytes value, struct tlv_train train, const struct tlv_groups *groups)
{
    const size_t half = groups->link.size;
    struct bytes room = bytes_from(value, SUBS);
    bytes_put(value, SIZE, sizeof train.size, train.size);
    bytes_put(value, COUNT, sizeof train.count, train.count);
    bytes_put(value, GAP, sizeof train.gap, train.gap);
    if (half) {
        const struct bytes group = tlv_append(&room, SUB_LINK_GROUP, 2 * half);
        bytes_write(group, 0, groups->mask.octets, half);
        bytes_write(group, half, groups->link.octets, half);
    }
    if (groups->prefix.address.family) {
        const struct bytes group = tlv_append(&room, SUB_IP_GROUP, ip_group_size(groups));
        bytes_put(group, 0, sizeof(uint8_t), groups->prefix.length);
        bytes_write(group, PREFIX_AT, groups->prefix.address.ip, address_ip_size(&groups->prefix.address));
    }
}

struct tlv_train tlv_train_read(struct bytes value)
{
    return (struct tlv_train){
        .size = bytes_get16(value, SIZE), .count = bytes_get16(value, COUNT), .gap = bytes_get32(value, GAP)};
}

static bool is_in_link_group(const struct link_address *address, struct bytes value)
{
    bool is_in = 2 * (size_t)address->size == value.size;
    for (size_t i = 0; is_in && i < address->size; i++)
        is_in = (address->octets[i] & bytes_get8(value, i)) == bytes_get8(value, address->size + i);
    return is_in;
}

static bool has_link_address(const struct link_table *links, int vrf, const struct tlv *sub)
{
    for (size_t i = 0; links && i < links->count; i++) {
        const struct link_entry *link = &links->entries[i];
        if (!link->is_loopback && is_in_link_group(&link->address, sub->value) &&
            link_table_vrf_index(links, link->index) == vrf)
            return true;
    }
    return false;
}

static bool has_ip_address(const struct link_table *links, int vrf, const struct tlv *sub)
{
    const struct prefix prefix = prefix_of(sub);
    for (size_t i = 0; links && i < links->ip_count; i++)
        if (prefix_contains(&prefix, &links->ips[i].address) &&
            link_table_vrf_index(links, links->ips[i].interface) == vrf)
            return true;
    return false;
}

bool tlv_train_addresses_us(struct bytes value, const struct link_table *links, int vrf)
{
    struct tlv sub;
    for (struct tlv_walk walk = tlv_walk(bytes_from(value, SUBS)); tlv_next(&walk, &sub);)
        if ((sub.type == SUB_LINK_GROUP && !has_link_address(links, vrf, &sub)) ||
            (sub.type == SUB_IP_GROUP && !has_ip_address(links, vrf, &sub)))
            return false;
    return true;
}

size_t tlv_train_size_within(size_t size)
{
    return size / SIZE_ALIGNMENT * SIZE_ALIGNMENT;
}

/* Only Extra Padding can make a reply grow, and even an empty one has its header. */
size_t tlv_train_reply_size(struct tlv_train train, size_t least)
{
    const size_t aligned = ((size_t)train.size + SIZE_ALIGNMENT - 1) / SIZE_ALIGNMENT * SIZE_ALIGNMENT;
    return aligned <= least ? least : MAX(aligned, least + TLV_HEADER_SIZE);
}

static bool is_valid(struct bytes value)
{
    return (value.size == SUBS || value.size >= LEAST_LENGTH) && tlv_subs_fit(bytes_from(value, SUBS), fits);
}

static void reject(struct bytes value)
{
    tlv_subs_reject(bytes_from(value, SUBS), fits);
}

static void decline(struct bytes value)
{
    tlv_subs_decline(bytes_from(value, SUBS));
}

static unsigned answer(struct bytes value, const struct tlv_facts *facts, struct tlv_effects *effects)
{
    struct tlv sub;
    for (struct tlv_walk walk = tlv_walk(bytes_from(value, SUBS)); tlv_next(&walk, &sub);)
        tlv_set_flags(&sub, sub.type == SUB_LINK_GROUP || sub.type == SUB_IP_GROUP ? 0 : TLV_UNRECOGNIZED);
    return facts->rulings.train_unmet ? TLV_UNMET : 0;
}

const struct tlv_codec tlv_train_codec = {
    .name = "train",
    .min_length = SUBS,
    .max_length = UINT16_MAX,
    .is_valid = is_valid,
    .steers = true,
    .answer = answer,
    .reject = reject,
    .decline = decline,
};
