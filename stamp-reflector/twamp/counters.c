#include "stamp-reflector/twamp/counters.h"

#include <stddef.h>

static const char refused[] = "twamp_refused";
static const char closed[] = "twamp_closed";

const struct counter twamp_counters[TWAMP_COUNTERS] = {
    [TWAMP_CONNECTIONS] = {"twamp_connections", NULL, "control connections that came"},
    [TWAMP_DERIVATIONS] = {"twamp_derivations", NULL, "keys derived from a pass-phrase"},
    [TWAMP_SESSIONS_ACCEPTED] = {"twamp_sessions_accepted", NULL, "requests for a session that were met"},
    [TWAMP_SESSIONS_EXPIRED] = {"twamp_sessions_expired", NULL, "sessions ended for want of probes"},

    [TWAMP_REFUSED_DISABLED] = {refused, "disabled", "TWAMP has been turned off"},
    [TWAMP_REFUSED_NOT_ALLOWED] = {refused, "not_allowed", "the client is not in the allow list"},
    [TWAMP_REFUSED_CONNECTIONS] = {refused, "max_connections",
                                   "max_connections or source_connections are in use"},
    [TWAMP_REFUSED_MODE] = {refused, "mode", "it declined the modes or the Count on offer"},
    [TWAMP_REFUSED_CREDENTIALS] = {refused, "credentials", "unknown user or wrong pass-phrase"},
    [TWAMP_REFUSED_REQUEST] = {refused, "request",
                               "OWAMP, another IP version, no DSCP as Type-P, or too much padding"},
    [TWAMP_REFUSED_DSCP] = {refused, "dscp", "that DSCP is not in allow_dscp"},
    [TWAMP_REFUSED_SESSIONS] = {refused, "max_sessions", "max_sessions or source_sessions are in use"},
    [TWAMP_REFUSED_NO_PORT] = {refused, "no_port", "no test port or descriptor is free"},

    [TWAMP_CLOSED_BY_CLIENT] = {closed, "client", "the client hung up, or is gone"},
    [TWAMP_CLOSED_TIMEOUT] = {closed, "timeout", "the set-up or a message outlasted setup_timeout"},
    [TWAMP_CLOSED_IDLE] = {closed, "idle", "no command came, or its sessions had no probes"},
    [TWAMP_CLOSED_DISPLACED] = {closed, "displaced", "it had no session, and gave way to a newer one"},
    [TWAMP_CLOSED_HMAC] = {closed, "hmac", "a command had a wrong HMAC"},
    [TWAMP_CLOSED_COMMAND] = {closed, "command", "a command was unknown, or out of place"},
    [TWAMP_CLOSED_REVOKED] = {closed, "revoked", "a reload took its address, mode, user or pass-phrase away"},
    [TWAMP_CLOSED_FAILED] = {closed, "failed", "this host had no means to go on"},
};
