/* Access Report, RFC 8972 section 4.6. */
#include "stamp/tlv/codec.h"

enum { LENGTH = 4 };

static void write_report(struct bytes value, struct tlv_access_report report)
{
    bytes_put(value, 0, LENGTH, (uint32_t)report.id << 28 | (uint32_t)report.code << 16);
}

static struct tlv_access_report read_report(struct bytes value)
{
    return (struct tlv_access_report){bytes_get8(value, 0) >> 4, bytes_get8(value, 1)};
}

static void ask(struct bytes value, const struct tlv_values *asked)
{
    write_report(value, asked->access_report);
}

static bool answer(struct bytes value, struct tlv_exchange *exchange)
{
    const struct tlv_access_report report = read_report(value);
    if (report.id != ACCESS_3GPP && report.id != ACCESS_NON_3GPP)
        return false;
    exchange->access_report = report;
    write_report(value, report);
    return true;
}

static void read_answer(struct bytes value, struct tlv_values *answered)
{
    answered->access_report = read_report(value);
}

const struct tlv_codec tlv_access_report_codec = {"access-report",    LENGTH, LENGTH, LENGTH, ask, answer,
                                                  .read = read_answer};
