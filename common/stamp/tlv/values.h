/* What the TLVs of RFC 8972 carry. */
#ifndef STAMP_TLV_VALUES_H
#define STAMP_TLV_VALUES_H

#include "net/datagram.h"
#include "net/link_address.h"

/* The request as the reflector saw it. What is zero or has no family was not told. */
struct tlv_location {
    struct address source, destination;
    struct link_address mac;
};

enum stamp_sync_source { SYNC_NTP = 1, SYNC_PTP, SYNC_SSU, SYNC_SATELLITE, SYNC_FREE_RUNNING };
enum stamp_method { METHOD_HARDWARE = 1, METHOD_SOFTWARE, METHOD_CONTROL_PLANE };

static inline uint8_t stamp_method_of(enum timestamp_origin origin)
{
    return origin == TIMESTAMP_HARDWARE ? METHOD_HARDWARE : METHOD_SOFTWARE;
}

/* "In" is T2 and "out" is T3. */
struct tlv_timestamp_info {
    uint8_t source_in, method_in, source_out, method_out;
};

struct tlv_cos {
    uint8_t reply_dscp;   /* DSCP1 */
    uint8_t arrived_dscp; /* DSCP2 */
    uint8_t arrived_ecn;
    bool refused; /* RP */
};

/* S_TxC and R_RxC include this request; R_TxC does not yet include this reply. */
struct tlv_direct {
    uint32_t sender_sent, reflector_received, reflector_sent;
};

enum access_id { ACCESS_3GPP = 1, ACCESS_NON_3GPP, ACCESS_IDS };
enum access_code { ACCESS_AVAILABLE = 1, ACCESS_UNAVAILABLE };

struct tlv_access_report {
    uint8_t id, code;
};

/* When the reflector's previous reply left. A timestamp of 0 means that it is not known. */
struct tlv_follow_up {
    uint32_t sequence;
    uint64_t timestamp;
    uint8_t method;
};

/* One of each: what a sender asks, what a reflector knows, or what a reply said. */
struct tlv_values {
    struct tlv_location location;
    struct tlv_timestamp_info timestamp_info;
    struct tlv_cos cos;
    struct tlv_direct direct;
    struct tlv_access_report access_report;
    struct tlv_follow_up follow_up;
};

/* Codes in words; one that the RFC does not name is shown as its number. */
struct words tlv_sync_source_name(uint8_t source);
struct words tlv_method_name(uint8_t method);
struct words tlv_access_id_name(uint8_t id);
struct words tlv_access_code_name(uint8_t code);

/* The sources from code 1 on, after "auto", for a field_choice. */
extern const char *const tlv_sync_source_names[];

#endif
