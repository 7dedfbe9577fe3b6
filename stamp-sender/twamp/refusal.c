#include "stamp-sender/twamp/refusal.h"

#include "base/units.h"

#include <errno.h>
#include <inttypes.h>

#define SAY(text_so_far, ...) text_append((text_so_far)->text, sizeof(text_so_far)->text, __VA_ARGS__)

/* Each follows "before". */
static const char *const awaited[] = {
    [STEP_CONNECTION] = "the connection was made",
    [STEP_GREETING] = "its greeting",
    [STEP_DERIVATION] = "we had answered its greeting",
    [STEP_SERVER_START] = "it had answered our choice of mode (Server-Start)",
    [STEP_ACCEPTANCE] = "it had answered the request for a session (Accept-Session)",
    [STEP_START_ACK] = "it had confirmed the start (Start-Ack)",
    [STEP_RUNNING] = "the run had ended",
};

static bool is_keyed(const struct twamp_failure *failure)
{
    return failure->mode & TWAMP_KEYED_MODES;
}

/* RFC 4656 section 3.3: any other value is read as 1. */
static enum twamp_accept accept_of(const struct twamp_failure *failure)
{
    return failure->number > TWAMP_TEMPORARY_LIMIT ? TWAMP_FAILURE : (enum twamp_accept)failure->number;
}

static void say_refused(struct error *text, const struct twamp_failure *failure,
                        const struct target_options *options)
{
    static const char *const reasons[] = {[TWAMP_FAILURE] = "a failure of no stated kind",
                                          [TWAMP_INTERNAL_ERROR] = "an internal error",
                                          [TWAMP_NOT_SUPPORTED] = "something in the request is not supported",
                                          [TWAMP_PERMANENT_LIMIT] = "a permanent resource limit",
                                          [TWAMP_TEMPORARY_LIMIT] = "a temporary resource limit"};
    if (failure->step == STEP_SERVER_START && is_keyed(failure))
        SAY(text, "refused user '%s' in %s mode", options->twamp.user, twamp_mode_name(failure->mode));
    else if (failure->step == STEP_SERVER_START)
        SAY(text, "refused the connection in open mode");
    else if (failure->step == STEP_START_ACK)
        SAY(text, "refused to start the session");
    else if (failure->accepted)
        SAY(text, "refused session %zu of %zu", failure->accepted + 1, target_options_lanes(options));
    else
        SAY(text, "refused the session");
    SAY(text, ": %s (Accept %d)", reasons[accept_of(failure)], (int)failure->number);
}

static void say_modes(struct error *text, const struct twamp_failure *failure,
                      const struct target_options *options)
{
    const struct words offered = twamp_modes_text((uint32_t)failure->number);
    if (!failure->number)
        SAY(text, "refuses to serve this client: its greeting offers no mode");
    else if (!*offered.text)
        SAY(text, "offers no mode that we know (Modes %#" PRIx64 ")", (uint64_t)failure->number);
    else
        SAY(text, "offers only %s mode, and not %s", offered.text,
            options->twamp.modes == TWAMP_KEYED_MODES ? "one with a key"
                                                      : twamp_modes_text(options->twamp.modes).text);
}

static void say_socket(struct error *text, const struct twamp_failure *failure)
{
    if (failure->step == STEP_CONNECTION)
        SAY(text, "cannot be reached over TCP: %s", error_words((int)failure->number).text);
    else
        SAY(text, "was lost before %s: %s", awaited[failure->step], error_words((int)failure->number).text);
}

static void say_silence(struct error *text, const struct twamp_failure *failure)
{
    if (failure->step == STEP_CONNECTION)
        SAY(text, "did not answer over TCP");
    else
        SAY(text, "%s before %s",
            failure->step == STEP_GREETING ? "took the connection, but fell silent" : "fell silent",
            awaited[failure->step]);
    if (failure->fault == TWAMP_FAULT_TIMEOUT)
        SAY(text, " (timed out after %s)", units_duration(failure->number).text);
    else
        SAY(text, " (the run ended meanwhile)");
}

struct error twamp_refusal_text(const struct twamp_failure *failure, const struct target_options *options,
                                const struct address *server)
{
    struct error text;
    error_format(&text, "the TWAMP server %s ", address_text(server).text);
    switch (failure->fault) {
    case TWAMP_FAULT_SOCKET:
        say_socket(&text, failure);
        break;
    case TWAMP_FAULT_CLOSED:
        SAY(&text, "closed the connection before %s", awaited[failure->step]);
        if (failure->number)
            SAY(&text, " (by a reset, which a firewall or NAT may send in its name)");
        break;
    case TWAMP_FAULT_TIMEOUT:
    case TWAMP_FAULT_CUT_SHORT:
        say_silence(&text, failure);
        break;
    case TWAMP_FAULT_MODES:
        say_modes(&text, failure, options);
        break;
    case TWAMP_FAULT_COUNT:
        SAY(&text, "asks for a Count of %" PRId64 " rounds to derive the key, outside our %d to %" PRId64,
            failure->number, TWAMP_LEAST_COUNT, options->twamp.max_count);
        break;
    case TWAMP_FAULT_REFUSED:
        say_refused(&text, failure, options);
        break;
    case TWAMP_FAULT_NO_PORT:
        SAY(&text, "accepted the session, but named UDP port 0 for it");
        break;
    case TWAMP_FAULT_HMAC:
        SAY(&text, "sent a message with a wrong HMAC");
        break;
    case TWAMP_FAULT_UNASKED:
        SAY(&text, "sent something unasked before %s", awaited[failure->step]);
        break;
    case TWAMP_FAULT_NONE:
        break;
    }
    if (failure->gathered)
        SAY(&text, "; only %zu octet%s of that message came", failure->gathered,
            text_plural(failure->gathered));
    return text;
}

static const char check_clients[] =
    "check that it admits this host's address, and has room for another client";
static const char check_user[] =
    "check the user (--twamp-user) and the pass-phrase (-k), as it does not tell which is wrong";
static const char check_service[] = "check that a TWAMP server has this port (-p)";
static const char check_log[] = "look at the server's log";

static const char *on_connecting(const struct twamp_failure *failure)
{
    if (failure->fault != TWAMP_FAULT_SOCKET)
        return "try ping, and have the firewalls admit that TCP port; for STAMP or TWAMP Light, leave out "
               "--twamp";
    if (failure->number == ECONNREFUSED)
        return "turn its TWAMP server on (ours: stamp-reflector --twamp), or name its port with -p; for "
               "STAMP or "
               "TWAMP Light, leave out --twamp";
    return failure->number == EMFILE ? "raise the limit with ulimit -n"
                                     : "check the address, the routes and the firewalls on the way";
}

static const char *on_modes(const struct twamp_failure *failure, const struct target_options *options)
{
    if (!failure->number)
        return check_clients;
    if (!(failure->number & TWAMP_ALL_MODES))
        return check_service;
    if (!twamp_options_are_keyed(&options->twamp))
        return "give a user and a pass-phrase (--twamp-user NAME -k FILE), with a bare --twamp";
    return failure->number & TWAMP_KEYED_MODES ? "name one of those with --twamp=MODE"
                                               : "give the server this user; or leave out -k and "
                                                 "--twamp-user, as a client with a key never falls "
                                                 "back to open mode";
}

static void on_refusal(struct error *advice, const struct twamp_failure *failure,
                       const struct target_options *options)
{
    const enum twamp_accept accept = accept_of(failure);
    const bool is_limit = accept == TWAMP_PERMANENT_LIMIT || accept == TWAMP_TEMPORARY_LIMIT;
    if (accept == TWAMP_TEMPORARY_LIMIT)
        SAY(advice, "try again later, or ");
    if (is_limit)
        SAY(advice, "raise its limits%s",
            failure->accepted && failure->step == STEP_ACCEPTANCE ? ", or use fewer --paths" : "");
    else if (accept == TWAMP_INTERNAL_ERROR || failure->step == STEP_START_ACK)
        SAY(advice, "%s", check_log);
    else if (failure->step == STEP_SERVER_START && accept == TWAMP_NOT_SUPPORTED)
        SAY(advice, "try another mode (--twamp=MODE)");
    else if (failure->step == STEP_SERVER_START)
        SAY(advice, "%s", is_keyed(failure) ? check_user : check_clients);
    else
        SAY(advice, "try %sanother size (-s) or UDP port (--twamp-port), and %s",
            options->dscp ? "without --dscp, or " : "", check_log);
}

static const char *on_break(const struct twamp_failure *failure)
{
    if (failure->step == STEP_GREETING && (failure->fault != TWAMP_FAULT_CLOSED || failure->gathered))
        return check_service;
    if (failure->step == STEP_SERVER_START && is_keyed(failure) && failure->fault == TWAMP_FAULT_CLOSED)
        return check_user;
    return failure->step <= STEP_SERVER_START ? check_clients : check_log;
}

struct error twamp_refusal_advice(const struct twamp_failure *failure, const struct target_options *options)
{
    struct error advice = {""};
    if (failure->fault == TWAMP_FAULT_CUT_SHORT)
        SAY(&advice, "let it run longer, or ");
    if (failure->step == STEP_CONNECTION)
        SAY(&advice, "%s", on_connecting(failure));
    else if (failure->fault == TWAMP_FAULT_MODES)
        SAY(&advice, "%s", on_modes(failure, options));
    else if (failure->fault == TWAMP_FAULT_COUNT)
        SAY(&advice, "%s",
            failure->number < TWAMP_LEAST_COUNT
                ? "raise it at the server, as so few make the pass-phrase easy to guess"
                : "if the server is to be trusted, raise --twamp-max-count");
    else if (failure->fault == TWAMP_FAULT_REFUSED)
        on_refusal(&advice, failure, options);
    else if (failure->fault == TWAMP_FAULT_HMAC)
        SAY(&advice, "distrust it: it does not know the pass-phrase, or the connection is being altered");
    else
        SAY(&advice, "%s", on_break(failure));
    return advice;
}
