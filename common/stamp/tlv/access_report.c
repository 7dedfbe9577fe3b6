#include "stamp/tlv/access_report.h"

/* The value is one word: 4 bits of Access ID, 4 reserved, 8 of Return Code, and 16 reserved. */
enum { LENGTH = 4, ID_SHIFT = 28, CODE_SHIFT = 16 };

void tlv_access_report_write(struct bytes value, struct tlv_access_report report)
{
    bytes_put(value, 0, LENGTH, (uint32_t)report.id << ID_SHIFT | (uint32_t)report.code << CODE_SHIFT);
}

struct tlv_access_report tlv_access_report_read(struct bytes value)
{
    const uint32_t word = bytes_get32(value, 0);
    return (struct tlv_access_report){.id = (uint8_t)(word >> ID_SHIFT),
                                      .code = (uint8_t)(word >> CODE_SHIFT)};
}

struct words tlv_access_id_name(uint8_t id)
{
    static const char *const names[] = {"3gpp", "non-3gpp"};
    return tlv_code_name(names, COUNT_OF(names), id);
}

struct words tlv_access_code_name(uint8_t code)
{
    static const char *const names[] = {"available", "unavailable"};
    return tlv_code_name(names, COUNT_OF(names), code);
}

static unsigned answer(struct bytes value, const struct tlv_facts *facts, struct tlv_effects *effects)
{
    const struct tlv_access_report report = tlv_access_report_read(value);
    if (report.id != ACCESS_3GPP && report.id != ACCESS_NON_3GPP)
        return TLV_UNRECOGNIZED;
    effects->access_id = report.id;
    effects->access_code = report.code;
    tlv_access_report_write(value, report); /* This clears the reserved bits. */
    return 0;
}

const struct tlv_codec tlv_access_report_codec = {
    .name = "access-report",
    .min_length = LENGTH,
    .max_length = LENGTH,
    .answer = answer,
};
