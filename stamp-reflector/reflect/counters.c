#include "stamp-reflector/reflect/counters.h"

#include <stddef.h>

const struct counter reflector_counters[REFLECTOR_COUNTERS] = {
    [COUNT_REQUESTS] = {"requests", NULL, "requests that reached a socket"},
    [COUNT_REPLIES] = {"replies", NULL, "replies sent"},
    [DISCARD_OVERFLOW] = {"discarded", "socket_overflow", "the socket's buffer was full"},
    [DISCARD_TOO_SHORT] = {"discarded", "too_short", "under 14 octets"},
    [DISCARD_SHORT_REFUSED] = {"discarded", "short_refused", "under 44 octets, which is turned off"},
    [DISCARD_NOT_UNICAST] = {"discarded", "not_unicast", "multicast, broadcast, or from port 0"},
    [DISCARD_NO_SESSION] = {"discarded", "no_session", "matched no provisioned session"},
    [DISCARD_AUTHENTICATION] = {"discarded", "authentication", "wrong key, or not in authenticated mode"},
    [DISCARD_LOOP] = {"discarded", "loop", "one of our replies that came back"},
    [DISCARD_RATE_LIMIT] = {"discarded", "rate_limit", "over the limit for one source"},
    [DISCARD_SEND_FAILED] = {"discarded", "send_failed", "the kernel refused to send the reply"},
    [COUNT_SESSIONS_STARTED] = {"sessions_started", NULL, "sessions started or restarted"},
    [COUNT_TABLE_FULL] = {"table_full", NULL, "answered statelessly: session table full"},
    [COUNT_TLV_UNRECOGNIZED] = {"flagged", "unrecognized", "replies with U: a TLV was not served"},
    [COUNT_TLV_MALFORMED] = {"flagged", "malformed", "replies with M: a TLV had a bad length"},
    [COUNT_TLV_INTEGRITY] = {"flagged", "integrity", "replies with I: the HMAC TLV failed"},
    [COUNT_RECEIVE_FALLBACK] = {"timestamp_fallbacks", "receive", "T2 lacked the best timestamp"},
    [COUNT_TRANSMIT_FALLBACK] = {"timestamp_fallbacks", "transmit", "Follow-Up lacked the best timestamp"},
    [COUNT_ACCESS_CHANGES] = {"access_changes", NULL, "Access Reports that changed a state"},
};
