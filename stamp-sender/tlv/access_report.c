#include "stamp-sender/tlv/access_report.h"

struct access_report access_report_make(const struct target_options *options)
{
    return (struct access_report){options->access_report,
                                  options->access_report.id ? ACCESS_PENDING : ACCESS_NONE,
                                  0,
                                  1 + (unsigned)options->access_retries,
                                  options->access_timer,
                                  NANOS_NEVER};
}

static void conclude(struct access_report *report, enum access_outcome outcome)
{
    report->outcome = outcome;
    report->deadline = NANOS_NEVER;
}

bool access_report_is_due(struct access_report *report, int64_t now)
{
    if (report->outcome != ACCESS_PENDING || (report->transmissions && now < report->deadline))
        return false;
    if (report->transmissions == report->most_transmissions)
        conclude(report, ACCESS_UNANSWERED);
    return report->outcome == ACCESS_PENDING;
}

void access_report_sent(struct access_report *report, int64_t now)
{
    report->transmissions++;
    report->deadline = now + report->timer;
}

void access_report_take_reply(struct access_report *report, const struct tlv_reply *tlvs)
{
    const enum tlv_fate fate = tlvs->fates[TLV_ACCESS_REPORT];
    const struct tlv_access_report *echo = &tlvs->values.access_report;
    if (fate == TLV_ANSWERED && echo->id == report->value.id && echo->code == report->value.code)
        conclude(report, ACCESS_ACKNOWLEDGED);
    else if ((fate == TLV_UNSUPPORTED || fate == TLV_REJECTED) &&
             tlvs->present & TLV_BIT(TLV_ACCESS_REPORT) && report->outcome == ACCESS_PENDING)
        conclude(report, ACCESS_UNSUPPORTED);
}

void access_report_abandon(struct access_report *report)
{
    if (report->outcome == ACCESS_PENDING)
        conclude(report, ACCESS_UNSUPPORTED);
}

const char *access_outcome_name(enum access_outcome outcome)
{
    static const char *const names[] = {"none", "pending", "acknowledged", "unsupported", "unanswered"};
    return names[outcome];
}
