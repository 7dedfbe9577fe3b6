#include "stamp-sender/tlv/access_report.h"

#include "stamp-sender/tlv/view.h"

#include <strings.h>

static bool parse(const struct field *field, const char *text, void *value, struct error *error)
{
    for (uint8_t id = ACCESS_3GPP; id <= (uint8_t)ACCESS_NON_3GPP; id++) {
        for (uint8_t code = ACCESS_AVAILABLE; code <= (uint8_t)ACCESS_UNAVAILABLE; code++) {
            const struct words name =
                text_words("%s:%s", tlv_access_id_name(id).text, tlv_access_code_name(code).text);
            if (strcasecmp(text, name.text) == 0) {
                *(struct tlv_access_report *)value = (struct tlv_access_report){id, code};
                return true;
            }
        }
    }
    return error_set(error, "'%.60s' is not 3gpp or non-3gpp, a colon, and available or unavailable", text);
}

const struct field_type access_report_field = {
    .shape = FIELD_TEXT, .parse = parse, .size = sizeof(struct tlv_access_report)};

static bool is_implied(const struct tlv_options *options)
{
    return options->access_report.id != 0;
}

static void ask(struct bytes value, const struct view_probe *probe)
{
    tlv_access_report_write(value, probe->options->access_report);
}

static void start(void *kept, const struct tlv_options *options)
{
    struct access_report *report = kept;
    *report = (struct access_report){.value = options->access_report,
                                     .outcome = is_implied(options) ? ACCESS_PENDING : ACCESS_NONE,
                                     .most_transmissions = 1 + (unsigned)options->access_retries,
                                     .timer = options->access_timer,
                                     .deadline = NANOS_NEVER};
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
    const struct tlv_access_report echo = tlv_access_report_read(tlvs->values[TLV_ACCESS_REPORT]);
    if (fate == TLV_ANSWERED && echo.id == report->value.id && echo.code == report->value.code)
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

static const char *outcome_name(enum access_outcome outcome)
{
    static const char *const names[] = {"none", "pending", "acknowledged", "unsupported", "unanswered"};
    return names[outcome];
}

static void describe(const struct view_result *result, json_t *object)
{
    const struct access_report *report = result->kept;
    json_object_set_new(object, "id", json_string(tlv_access_id_name(report->value.id).text));
    json_object_set_new(object, "state", json_string(tlv_access_code_name(report->value.code).text));
    json_object_set_new(object, "outcome", json_string(outcome_name(report->outcome)));
    json_object_set_new(object, "transmissions", json_integer(report->transmissions));
}

static void say(const struct view_result *result, const struct notes *notes)
{
    const struct access_report *report = result->kept;
    notes_say(notes, "access-report", "%s %s: %s after %u transmission%s",
              tlv_access_id_name(report->value.id).text, tlv_access_code_name(report->value.code).text,
              outcome_name(report->outcome), report->transmissions, text_plural(report->transmissions));
}

const struct tlv_view access_report_view = {
    .type = TLV_ACCESS_REPORT,
    .is_implied = is_implied,
    .ask = ask,
    .kept_size = sizeof(struct access_report),
    .start = start,
    .shown_unanswered = true,
    .describe = describe,
    .say = say,
};
