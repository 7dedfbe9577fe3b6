#include "stamp/tlv/timestamp_info.h"

/* Where each octet stands in the value. Sub-TLVs may follow them. */
enum { SOURCE_IN, METHOD_IN, SOURCE_OUT, METHOD_OUT, FIXED_LENGTH };

const char *const tlv_sync_source_names[] = {"auto", "ntp", "ptp", "ssu", "satellite", "free-running", NULL};

struct tlv_timestamp_info tlv_timestamp_info_read(struct bytes value)
{
    return (struct tlv_timestamp_info){.source_in = bytes_get8(value, SOURCE_IN),
                                       .method_in = bytes_get8(value, METHOD_IN),
                                       .source_out = bytes_get8(value, SOURCE_OUT),
                                       .method_out = bytes_get8(value, METHOD_OUT)};
}

struct words tlv_sync_source_name(uint8_t source)
{
    return tlv_code_name(tlv_sync_source_names + SYNC_NTP, SYNC_FREE_RUNNING, source);
}

struct words tlv_method_name(uint8_t method)
{
    static const char *const names[] = {"hardware", "software", "control-plane"};
    return tlv_code_name(names, COUNT_OF(names), method);
}

/* T3 stands in the reply itself, so it is always read in software. No sub-TLV is defined, so each gets U. */
static unsigned answer(struct bytes value, const struct tlv_facts *facts, struct tlv_effects *effects)
{
    const uint8_t octets[FIXED_LENGTH] = {[SOURCE_IN] = facts->sync_source,
                                          [METHOD_IN] = stamp_method_of(facts->request->arrival.origin),
                                          [SOURCE_OUT] = facts->sync_source,
                                          [METHOD_OUT] = METHOD_SOFTWARE};
    struct tlv sub;
    bytes_write(value, 0, octets, sizeof octets);
    for (struct tlv_walk walk = tlv_walk(bytes_from(value, FIXED_LENGTH)); tlv_next(&walk, &sub);)
        tlv_set_flags(&sub, TLV_UNRECOGNIZED | (sub.cut_off ? TLV_MALFORMED : 0U));
    return 0;
}

const struct tlv_codec tlv_timestamp_info_codec = {
    .name = "timestamp-info",
    .min_length = FIXED_LENGTH,
    .max_length = UINT16_MAX,
    .answer = answer,
};
