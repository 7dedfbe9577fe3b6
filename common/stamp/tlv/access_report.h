/* Access Report, RFC 8972 section 4.6: the sender tells whether an access network is available. */
#ifndef STAMP_TLV_ACCESS_REPORT_H
#define STAMP_TLV_ACCESS_REPORT_H

#include "stamp/tlv/codec.h"

enum { TLV_ACCESS_REPORT = 6 };

enum access_id { ACCESS_3GPP = 1, ACCESS_NON_3GPP, ACCESS_IDS };
enum access_code { ACCESS_AVAILABLE = 1, ACCESS_UNAVAILABLE };

struct tlv_access_report {
    uint8_t id, code;
};

extern const struct tlv_codec tlv_access_report_codec;

void tlv_access_report_write(struct bytes value, struct tlv_access_report report);
struct tlv_access_report tlv_access_report_read(struct bytes value);

struct words tlv_access_id_name(uint8_t id);
struct words tlv_access_code_name(uint8_t code);

#endif
