#include "stamp/tlv/format.h"

bool tlv_next(struct tlv_walk *walk, struct tlv *tlv)
{
    const struct bytes rest = walk->rest;
    while (walk->zeros < rest.size && rest.data[walk->zeros] == 0)
        walk->zeros++;
    if (walk->zeros == rest.size)
        return false;
    const size_t size = TLV_HEADER_SIZE + (size_t)bytes_get16(rest, 2);
    tlv->whole = bytes_slice(rest, 0, size);
    tlv->value = bytes_from(tlv->whole, TLV_HEADER_SIZE);
    tlv->flags = bytes_get8(rest, 0);
    tlv->type = bytes_get8(rest, 1);
    tlv->cut_off = size > rest.size;
    walk->rest = bytes_from(rest, size);
    walk->zeros = walk->zeros > size ? walk->zeros - size : 0;
    return true;
}

struct bytes tlv_append(struct bytes *room, uint8_t type, size_t length)
{
    const struct bytes value = bytes_slice(*room, TLV_HEADER_SIZE, length);
    bytes_put(*room, 0, 1, TLV_UNRECOGNIZED);
    bytes_put(*room, 1, 1, type);
    bytes_put(*room, 2, 2, length);
    *room = bytes_from(*room, TLV_HEADER_SIZE + length);
    return value;
}

const char *tlv_flags_meaning(unsigned flags)
{
    if (flags & TLV_INTEGRITY)
        return "integrity check failed";
    if (flags & TLV_MALFORMED)
        return "malformed";
    return flags & TLV_UNRECOGNIZED ? "not understood" : "understood";
}
