/* Timestamp Information, RFC 8972 section 4.3: how the reflector keeps its clock and takes its timestamps. */
#ifndef STAMP_TLV_TIMESTAMP_INFO_H
#define STAMP_TLV_TIMESTAMP_INFO_H

#include "stamp/tlv/codec.h"

enum { TLV_TIMESTAMP_INFO = 3 };

enum stamp_sync_source { SYNC_NTP = 1, SYNC_PTP, SYNC_SSU, SYNC_SATELLITE, SYNC_FREE_RUNNING };
enum stamp_method { METHOD_HARDWARE = 1, METHOD_SOFTWARE, METHOD_CONTROL_PLANE };

/* "In" is T2 and "out" is T3. */
struct tlv_timestamp_info {
    uint8_t source_in, method_in, source_out, method_out;
};

extern const struct tlv_codec tlv_timestamp_info_codec;

struct tlv_timestamp_info tlv_timestamp_info_read(struct bytes value);

static inline uint8_t stamp_method_of(enum timestamp_origin origin)
{
    return origin == TIMESTAMP_HARDWARE ? METHOD_HARDWARE : METHOD_SOFTWARE;
}

struct words tlv_sync_source_name(uint8_t source);
struct words tlv_method_name(uint8_t method);

/* The choices of a field_choice: "auto", and then each source at the index of its code. */
extern const char *const tlv_sync_source_names[];

#endif
