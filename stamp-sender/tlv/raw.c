#include "stamp-sender/tlv/raw.h"

enum { DIGITS_SIZE = 2 * RAW_TLVS_SIZE + 1 };

/* TYPE:HEX gets a sender's header; bare hex is sent as it is, however malformed. */
static bool parse(const struct field *field, const char *text, void *value, struct error *error)
{
    static const struct field type_range = {.max = UINT8_MAX};
    struct raw_tlvs *raw = value;
    const char *colon = strchr(text, ':');
    const size_t header = colon ? TLV_HEADER_SIZE : 0;
    struct bytes room = bytes_from(BYTES_OF(raw->octets), raw->size);
    struct bytes content = bytes_from(room, header);
    int64_t type = 0;
    if (colon &&
        !field_number.parse(&type_range, text_words("%.*s", (int)(colon - text), text).text, &type, error))
        return error_prefix(error, "the type ");
    const char *digits = colon ? colon + 1 : text;
    if (header + strlen(digits) / 2 > room.size)
        return error_set(error, "raw TLVs take at most %d octets in all", RAW_TLVS_SIZE);
    if (!text_unhex(digits, &content) || header + content.size == 0)
        return error_set(error, "'%.60s' is not TYPE:HEX, or a whole TLV in pairs of hex digits", text);
    if (colon)
        tlv_append(&room, (uint8_t)type, content.size);
    raw->size += header + content.size;
    return true;
}

static void clear(void *value)
{
    *(struct raw_tlvs *)value = (struct raw_tlvs){0};
}

const struct field_type raw_tlv_field = {
    .shape = FIELD_LIST, .parse = parse, .clear = clear, .size = sizeof(struct raw_tlvs)};

json_t *raw_tlvs_describe(struct raw_tlvs returned)
{
    json_t *list = json_array();
    struct tlv tlv;
    for (struct tlv_walk walk = tlv_walk((struct bytes){returned.octets, returned.size});
         tlv_next(&walk, &tlv);) {
        char digits[DIGITS_SIZE];
        text_hex(digits, sizeof digits, tlv.value);
        json_array_append_new(list,
                              json_pack("{si si ss}", "type", tlv.type, "flags", tlv.flags, "value", digits));
    }
    return list;
}

void raw_tlvs_say(struct raw_tlvs returned, const struct notes *notes)
{
    struct tlv tlv;
    bool any = false;
    for (struct tlv_walk walk = tlv_walk((struct bytes){returned.octets, returned.size});
         tlv_next(&walk, &tlv);) {
        char digits[DIGITS_SIZE];
        text_hex(digits, sizeof digits, tlv.value);
        notes_say(notes, "raw TLV", "type %u came back with flags 0x%02x (%s)%s%s", tlv.type, tlv.flags,
                  tlv_flags_meaning(tlv.flags), *digits ? " and value " : "", digits);
        any = true;
    }
    if (!any)
        notes_say(notes, "raw TLV", "it did not come back in a form that can be trusted");
}
