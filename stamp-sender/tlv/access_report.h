/*
 * The delivery of one Access Report, RFC 8972 section 4.6. It goes in the first probe, and again whenever its
 * timer runs out, until the reflector acknowledges it. The session drives that with the functions below.
 */
#ifndef SENDER_TLV_ACCESS_REPORT_H
#define SENDER_TLV_ACCESS_REPORT_H

#include "settings/field.h"
#include "stamp/tlv/access_report.h"
#include "stamp/tlv/list.h"

enum access_outcome {
    ACCESS_NONE,
    ACCESS_PENDING,
    ACCESS_ACKNOWLEDGED,
    ACCESS_UNSUPPORTED,
    ACCESS_UNANSWERED
};

/* What a session keeps for this view. */
struct access_report {
    struct tlv_access_report value;
    enum access_outcome outcome;
    unsigned transmissions, most_transmissions;
    int64_t timer;
    int64_t deadline; /* of the retransmission timer, or NANOS_NEVER */
};

extern const struct field_type access_report_field; /* struct tlv_access_report, from "3gpp:available" */

/* Whether a probe that is sent now must carry the report. After the last timer it gives up. */
bool access_report_is_due(struct access_report *report, int64_t now);
void access_report_sent(struct access_report *report, int64_t now);

/* Any reply can settle the report, even a late one or a duplicate. */
void access_report_take_reply(struct access_report *report, const struct tlv_reply *tlvs);

/* For a reflector that gets base packets only. */
void access_report_abandon(struct access_report *report);

#endif
