/* What the user can set about the TLVs of a target's probes. Each option is a row in plan/target_fields.c. */
#ifndef SENDER_TLV_OPTIONS_H
#define SENDER_TLV_OPTIONS_H

#include "stamp/tlv/access_report.h"

#include <net/if.h>

enum { RAW_TLVS_SIZE = 256 };

/* The value of --tlv. */
struct tlv_choice {
    unsigned types;
    bool all;        /* it said "all" */
    bool is_default; /* it was not given */
};

/* Octets that are sent as they are. */
struct raw_tlvs {
    size_t size;
    uint8_t octets[RAW_TLVS_SIZE];
};

struct tlv_options {
    struct tlv_choice choice;               /* request_settle() adds the types that the options below imply */
    int64_t reply_dscp;                     /* -1: not given */
    char count_interface[IF_NAMESIZE];      /* empty: Direct Measurement counts the session's own packets */
    struct tlv_access_report access_report; /* ID 0: none */
    int64_t access_timer, access_retries;
    struct raw_tlvs raw;
};

#endif
