#include "stamp-reflector/capacity/counters.h"

#include <stddef.h>

static const char ended[] = "capacity_flows_ended";
static const char refused[] = "capacity_refused";
static const char discarded[] = "capacity_discarded";

const struct counter capacity_counters[CAPACITY_COUNTERS] = {
    [CAPACITY_SETUPS] = {"capacity_setups", NULL, "setup requests accepted"},
    [CAPACITY_FLOWS] = {"capacity_activations", NULL, "flows activated"},

    [CAPACITY_COMPLETE] = {ended, "complete", "ran for its whole duration"},
    [CAPACITY_STOPPED_BY_CLIENT] = {ended, "client_stopped", "the client stopped it early"},
    [CAPACITY_STOPPED_BY_SERVER] = {ended, "server_stopped", "this server stopped it early"},
    [CAPACITY_CLIENT_LOST] = {ended, "client_lost", "the client fell silent or went away"},

    [CAPACITY_REFUSED_VERSION] = {refused, "version", "that protocol version is not served"},
    [CAPACITY_REFUSED_FLOWS] = {refused, "flows", "too many flows, or a wrong flow number"},
    [CAPACITY_REFUSED_KEY_UNEXPECTED] = {refused, "key_unexpected", "signed, but no key is set here"},
    [CAPACITY_REFUSED_KEY_MISSING] = {refused, "key_missing", "not signed, but a key is required"},
    [CAPACITY_REFUSED_MODE] = {refused, "auth_mode", "wrong authentication mode"},
    [CAPACITY_REFUSED_DIGEST] = {refused, "digest", "wrong key or unknown key ID"},
    [CAPACITY_REFUSED_TIME] = {refused, "time", "the client's clock is too far off"},
    [CAPACITY_REFUSED_RATE] = {refused, "max_rate", "not enough of max_rate is left"},
    [CAPACITY_REFUSED_FIXED_RATE] = {refused, "fixed_rate", "fixed rates are turned off"},
    [CAPACITY_REFUSED_CLIENT_BUSY] = {refused, "client_busy", "that address is already running a test"},
    [CAPACITY_REFUSED_SERVER_BUSY] = {refused, "max_tests", "max_tests are running"},
    [CAPACITY_REFUSED_TOO_OFTEN] = {refused, "tests_per_hour", "the client has used its tests_per_hour"},
    [CAPACITY_REFUSED_RESOURCES] = {refused, "resources", "no test port, descriptor or thread is free"},
    [CAPACITY_REFUSED_DISABLED] = {refused, "disabled", "capacity tests have been turned off"},

    [CAPACITY_DISCARDED_MALFORMED] = {discarded, "malformed", "not a valid message of the protocol"},
    [CAPACITY_DISCARDED_ADDRESS] = {discarded, "address", "broadcast, multicast or a stranger's address"},
    [CAPACITY_DISCARDED_NOT_ALLOWED] = {discarded, "not_allowed", "the client is not in the allow list"},
    [CAPACITY_DISCARDED_REPLAY] = {discarded, "replay", "a signed setup that was seen before"},
    [CAPACITY_DISCARDED_NEVER_ACTIVATED] = {discarded, "never_activated",
                                            "a setup that no activation followed"},
    [CAPACITY_DISCARDED_OVERFLOW] = {discarded, "socket_overflow", "a control port's buffer was full"},

    [CAPACITY_SENT_OCTETS] = {"capacity_sent_bytes", NULL, "IP octets of load sent by ended flows"},
    [CAPACITY_RECEIVED_OCTETS] = {"capacity_received_bytes", NULL,
                                  "IP octets of load received by ended flows"},
    [CAPACITY_LOAD_DROPS] = {"capacity_socket_drops", NULL, "load dropped at this host's sockets"},
    [CAPACITY_SEND_FAILURES] = {"capacity_send_failures", NULL, "datagrams that this host could not send"},
};
