#include "stamp-sender/tlv/follow_up.h"

#include "stamp-sender/tlv/view.h"
#include "stamp/tlv/timestamp_info.h"

bool follow_up_told_a_time(const void *kept)
{
    const struct tlv_follow_up *last = kept;
    return last && last->timestamp != 0;
}

static void take(void *kept, struct bytes value, const struct view_reply *reply)
{
    struct tlv_follow_up *last = kept;
    const struct tlv_follow_up follow_up = tlv_follow_up_read(value);
    if (follow_up.timestamp)
        *last = follow_up;
}

static void describe(const struct view_result *result, json_t *object)
{
    const struct tlv_follow_up *last = result->kept;
    json_object_set_new(
        object, "method",
        output_json_unless(!last->timestamp, json_string(tlv_method_name(last->method).text)));
}

const struct tlv_view follow_up_view = {
    .type = TLV_FOLLOW_UP,
    .is_choice = true,
    .kept_size = sizeof(struct tlv_follow_up),
    .take = take,
    .describe = describe,
};
