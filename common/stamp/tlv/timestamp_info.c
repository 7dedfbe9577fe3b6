/* Timestamp Information, RFC 8972 section 4.3. */
#include "stamp/tlv/codec.h"

enum { LENGTH = 4 };

static bool answer(struct bytes value, struct tlv_exchange *exchange)
{
    const struct tlv_timestamp_info *info = &exchange->facts.timestamp_info;
    const uint8_t octets[LENGTH] = {info->source_in, info->method_in, info->source_out, info->method_out};
    struct tlv sub;
    bytes_write(value, 0, octets, sizeof octets);
    for (struct tlv_walk walk = tlv_walk(bytes_from(value, LENGTH)); tlv_next(&walk, &sub);)
        tlv_set_flags(&sub, TLV_UNRECOGNIZED | (sub.cut_off ? TLV_MALFORMED : 0U)); /* none is defined */
    return true;
}

static void read_answer(struct bytes value, struct tlv_values *answered)
{
    answered->timestamp_info = (struct tlv_timestamp_info){bytes_get8(value, 0), bytes_get8(value, 1),
                                                           bytes_get8(value, 2), bytes_get8(value, 3)};
}

const struct tlv_codec tlv_timestamp_info_codec = {"timestamp-info", LENGTH,           UINT16_MAX,
                                                   LENGTH,           .answer = answer, .read = read_answer};
