#include "stamp/tlv/return_path.h"

enum { SUB_CODE = 1, SUB_ADDRESS = 2, SUB_LABELS = 3, SUB_SEGMENTS = 4 };
enum { CODE_LENGTH = 4, CODE_SAME_LINK = 1, LABEL_SIZE = 4 };

static bool fits(const struct tlv *sub)
{
    const size_t size = sub->value.size;
    switch (sub->type) {
    case SUB_CODE:
        return size == CODE_LENGTH;
    case SUB_ADDRESS:
        return address_read(sub->value, 0).family != AF_UNSPEC;
    case SUB_LABELS:
        return size && size % LABEL_SIZE == 0;
    case SUB_SEGMENTS:
        return size && size % SEGMENT_SIZE == 0;
    default:
        return true;
    }
}

uint16_t tlv_return_path_length(const struct return_path *path)
{
    if (path->kind != RETURN_REDIRECTED)
        return TLV_HEADER_SIZE + CODE_LENGTH;
    return (
        uint16_t)((path->address.family ? TLV_HEADER_SIZE + address_ip_size(&path->address) : 0) +
                  (path->segments.count ? TLV_HEADER_SIZE + SEGMENT_SIZE * (size_t)path->segments.count : 0));
}

void tlv_return_path_ask(struct bytes value, const struct return_path *path)
{
    const size_t ip_size = address_ip_size(&path->address);
    const size_t list_size = SEGMENT_SIZE * (size_t)path->segments.count;
    if (path->kind != RETURN_REDIRECTED)
        bytes_put(tlv_append(&value, SUB_CODE, CODE_LENGTH), 0, CODE_LENGTH,
                  path->kind == RETURN_SAME_LINK ? CODE_SAME_LINK : 0);
    if (path->address.family)
        bytes_write(tlv_append(&value, SUB_ADDRESS, ip_size), 0, path->address.ip, ip_size);
    if (list_size)
        bytes_write(tlv_append(&value, SUB_SEGMENTS, list_size), 0, path->segments.ids, list_size);
}

/* The sub-TLVs that count: the first of each kind, and beside a code no other. One that is absent has type 0.
 */
struct parts {
    struct tlv code, address, list;
};

static struct parts find_parts(struct bytes value)
{
    struct parts parts = {0};
    struct tlv sub;
    for (struct tlv_walk walk = tlv_walk(value); tlv_next(&walk, &sub);) {
        if (sub.type == SUB_CODE)
            return (struct parts){.code = sub};
        if (sub.type == SUB_ADDRESS && !parts.address.type)
            parts.address = sub;
        if ((sub.type == SUB_LABELS || sub.type == SUB_SEGMENTS) && !parts.list.type)
            parts.list = sub;
    }
    return parts;
}

struct return_path tlv_return_path_read(struct bytes value)
{
    const struct parts parts = find_parts(value);
    struct return_path path = {0};
    if (parts.code.type) {
        path.kind = bytes_get32(parts.code.value, 0) & CODE_SAME_LINK ? RETURN_SAME_LINK : RETURN_NO_REPLY;
    } else if ((parts.address.type || parts.list.type) && parts.list.type != SUB_LABELS &&
               parts.list.value.size <= sizeof path.segments.ids) {
        path.kind = RETURN_REDIRECTED;
        path.address = address_read(parts.address.value, 0);
        path.segments.count = (uint8_t)(parts.list.value.size / SEGMENT_SIZE);
        if (path.segments.count)
            bytes_read(parts.list.value, 0, path.segments.ids, parts.list.value.size);
    }
    return path;
}

static bool is_valid(struct bytes value)
{
    return tlv_subs_fit(value, fits);
}

static void reject(struct bytes value)
{
    tlv_subs_reject(value, fits);
}

static unsigned answer(struct bytes value, const struct tlv_facts *facts, struct tlv_effects *effects)
{
    const struct parts parts = find_parts(value);
    tlv_subs_decline(value);
    tlv_set_flags(&parts.code, 0);
    tlv_set_flags(&parts.address, 0);
    tlv_set_flags(&parts.list, 0);
    return 0;
}

const struct tlv_codec tlv_return_path_codec = {
    .name = "return-path",
    .max_length = UINT16_MAX,
    .is_valid = is_valid,
    .steers = true,
    .answer = answer,
    .reject = reject,
    .decline = tlv_subs_decline,
};
