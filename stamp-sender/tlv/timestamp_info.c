/* Timestamp Information: what the reflector says of its clock and its timestamps. The last answer is kept. */
#include "stamp-sender/tlv/view.h"

#include "stamp/tlv/timestamp_info.h"

static void take(void *kept, struct bytes value, const struct view_reply *reply)
{
    struct tlv_timestamp_info *last = kept;
    *last = tlv_timestamp_info_read(value);
}

/* No source or method has the code 0, so that is one which the reflector did not fill in. */
static json_t *name_or_null(struct words (*name_of)(uint8_t code), uint8_t code)
{
    return code ? json_string(name_of(code).text) : json_null();
}

static void describe(const struct view_result *result, json_t *object)
{
    const struct tlv_timestamp_info *info = result->kept;
    json_object_set_new(object, "sync_source_in", name_or_null(tlv_sync_source_name, info->source_in));
    json_object_set_new(object, "method_in", name_or_null(tlv_method_name, info->method_in));
    json_object_set_new(object, "sync_source_out", name_or_null(tlv_sync_source_name, info->source_out));
    json_object_set_new(object, "method_out", name_or_null(tlv_method_name, info->method_out));
}

static void say(const struct view_result *result, const struct notes *notes)
{
    const struct tlv_timestamp_info *info = result->kept;
    notes_say(notes, "timestamp-info", "the reflector takes T2 in %s (clock: %s) and T3 in %s (clock: %s)",
              tlv_method_name(info->method_in).text, tlv_sync_source_name(info->source_in).text,
              tlv_method_name(info->method_out).text, tlv_sync_source_name(info->source_out).text);
}

const struct tlv_view timestamp_info_view = {
    .type = TLV_TIMESTAMP_INFO,
    .is_choice = true,
    .kept_size = sizeof(struct tlv_timestamp_info),
    .take = take,
    .describe = describe,
    .say = say,
};
