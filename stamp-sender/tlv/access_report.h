/* The delivery of one Access Report, RFC 8972 section 4.6. */
#ifndef SENDER_TLV_ACCESS_REPORT_H
#define SENDER_TLV_ACCESS_REPORT_H

#include "stamp-sender/plan/target_options.h"
#include "stamp/tlv/list.h"

enum access_outcome {
    ACCESS_NONE,
    ACCESS_PENDING,
    ACCESS_ACKNOWLEDGED,
    ACCESS_UNSUPPORTED,
    ACCESS_UNANSWERED
};

struct access_report {
    struct tlv_access_report value;
    enum access_outcome outcome;
    unsigned transmissions, most_transmissions;
    int64_t timer;
    int64_t deadline; /* of the retransmission timer, or NANOS_NEVER */
};

struct access_report access_report_make(const struct target_options *options);

/* Whether a probe that is sent now must carry the report. After the last timer it gives up. */
bool access_report_is_due(struct access_report *report, int64_t now);
void access_report_sent(struct access_report *report, int64_t now);
void access_report_take_reply(struct access_report *report, const struct tlv_reply *tlvs);

/* For a reflector that gets base packets only. */
void access_report_abandon(struct access_report *report);

const char *access_outcome_name(enum access_outcome outcome);

#endif
