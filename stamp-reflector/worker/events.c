#include "stamp-reflector/worker/events.h"

#include "base/log.h"

void events_add(struct events *events, struct event event, int64_t now)
{
    static const int64_t pauses[EVENT_KINDS] = {
        [EVENT_SEND_FAILED] = 10 * NANOS_S,  [EVENT_TABLE_FULL] = NANOS_MINUTE,
        [EVENT_NO_DEPARTURES] = NANOS_NEVER, [EVENT_CONFLICT] = NANOS_MINUTE,
        [EVENT_BUDGET] = NANOS_MINUTE,       [EVENT_SESSION_RATE] = NANOS_MINUTE};
    int64_t *added_at = &events->added_at[event.kind];
    if (events->count == EVENTS_QUEUED || (*added_at && now - *added_at < pauses[event.kind]))
        return;
    *added_at = now;
    events->queue[events->count++] = event;
}

void events_log(const struct events *events)
{
    for (const struct event *event = events->queue; event < events->queue + events->count; event++) {
        const struct words sender = address_text(&event->sender);
        switch (event->kind) {
        case EVENT_ACCESS_CHANGED:
            log_event("%s reports %s access %s", sender.text, tlv_access_id_name(event->report.id).text,
                      tlv_access_code_name(event->report.code).text);
            break;
        case EVENT_SEND_FAILED:
            log_event("cannot reply to %s: %s", sender.text, error_words(event->error).text);
            break;
        case EVENT_TABLE_FULL:
            log_event("the session table is full: %s and other newcomers are answered statelessly",
                      sender.text);
            break;
        case EVENT_NO_DEPARTURES:
            log_event("no transmit timestamps come in time for replies to %s; Follow-Up carries the time "
                      "read before "
                      "sending",
                      sender.text);
            break;
        case EVENT_CONFLICT:
            log_event("%s asks for a return path that its other TLVs exclude, and gets a plain reply",
                      sender.text);
            break;
        case EVENT_BUDGET:
            log_event("reply_budget or trains is used up: %s and others get plain replies", sender.text);
            break;
        case EVENT_SESSION_RATE:
            log_event("%s exceeds twamp.session_rate, and will take the unanswered probes for loss",
                      sender.text);
            break;
        case EVENT_KINDS:
            break;
        }
    }
}
