#include "stamp/tlv/format.h"

#include "base/units.h"

bool tlv_next(struct tlv_walk *walk, struct tlv *tlv)
{
    const struct bytes rest = walk->rest;
    while (walk->zeros < rest.size && rest.data[walk->zeros] == 0)
        walk->zeros++;
    if (walk->zeros == rest.size)
        return false;
    const size_t size = TLV_HEADER_SIZE + (size_t)bytes_get16(rest, TLV_LENGTH_AT);
    tlv->whole = bytes_slice(rest, 0, size);
    tlv->value = bytes_from(tlv->whole, TLV_HEADER_SIZE);
    tlv->flags = bytes_get8(rest, TLV_FLAGS_AT);
    tlv->type = bytes_get8(rest, TLV_TYPE_AT);
    tlv->cut_off = size > rest.size;
    walk->rest = bytes_from(rest, size);
    walk->zeros = walk->zeros > size ? walk->zeros - size : 0;
    return true;
}

struct bytes tlv_append(struct bytes *room, uint8_t type, size_t length)
{
    const struct bytes value = bytes_slice(*room, TLV_HEADER_SIZE, length);
    bytes_put(*room, TLV_FLAGS_AT, sizeof(uint8_t), TLV_UNRECOGNIZED);
    bytes_put(*room, TLV_TYPE_AT, sizeof(uint8_t), type);
    bytes_put(*room, TLV_LENGTH_AT, sizeof(uint16_t), length);
    *room = bytes_from(*room, TLV_HEADER_SIZE + length);
    return value;
}

static bool find_misfit(struct bytes list, bool (*fits)(const struct tlv *sub), struct tlv *sub)
{
    for (struct tlv_walk walk = tlv_walk(list); tlv_next(&walk, sub);)
        if (sub->cut_off || !fits(sub))
            return true;
    return false;
}

bool tlv_subs_fit(struct bytes list, bool (*fits)(const struct tlv *sub))
{
    struct tlv sub;
    return !find_misfit(list, fits, &sub);
}

void tlv_subs_reject(struct bytes list, bool (*fits)(const struct tlv *sub))
{
    struct tlv sub;
    if (find_misfit(list, fits, &sub))
        tlv_set_flags(&sub, TLV_MALFORMED);
}

void tlv_subs_decline(struct bytes list)
{
    struct tlv sub;
    for (struct tlv_walk walk = tlv_walk(list); tlv_next(&walk, &sub);)
        tlv_set_flags(&sub, TLV_UNRECOGNIZED);
}

const char *tlv_flags_meaning(unsigned flags)
{
    if (flags & TLV_INTEGRITY)
        return "integrity check failed";
    if (flags & TLV_MALFORMED)
        return "malformed";
    return flags & TLV_UNRECOGNIZED ? "not understood" : "understood";
}

struct words tlv_code_name(const char *const *names, size_t count, uint8_t code)
{
    return code >= 1 && code <= count ? text_words("%s", names[code - 1]) : units_number(code);
}
