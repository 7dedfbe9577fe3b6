/* What the user can set about the TLVs of a target's probes. Each option is a row in plan/target_fields.c. */
#ifndef SENDER_TLV_OPTIONS_H
#define SENDER_TLV_OPTIONS_H

#include "stamp/tlv/access_report.h"
#include "stamp/tlv/return_path.h"
#include "stamp/tlv/train.h"

#include <net/if.h>

enum { RAW_TLVS_SIZE = 256, MEMBERS_MAX = 16 };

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

/* The links of micro sessions. Each one's number is its place here, from 1. */
struct member_names {
    size_t count;
    char names[MEMBERS_MAX][IF_NAMESIZE];
};

struct tlv_options {
    struct tlv_choice choice;               /* request_settle() adds the types that the options below imply */
    int64_t reply_dscp, reply_ecn;          /* -1: not given */
    char count_interface[IF_NAMESIZE];      /* empty: Direct Measurement counts the session's own packets */
    struct tlv_access_report access_report; /* ID 0: none */
    int64_t access_timer, access_retries;
    struct raw_tlvs raw;
    struct address destination_node; /* no family: none */
    struct return_path return_path;
    struct member_names members;
    int64_t replies, reply_size, reply_gap; /* the first two are 0 and the last is -1 if not given */
    struct tlv_groups reply_groups;
};

#endif
