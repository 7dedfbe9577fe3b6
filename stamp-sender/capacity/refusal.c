#include "stamp-sender/capacity/refusal.h"

#include "stamp-sender/probe/advice.h"

static const char *code_words(unsigned code)
{
    static const char *const words[] = {
        [SETUP_BAD_VERSION] = "it speaks another version of the protocol",
        [SETUP_BAD_JUMBO] = "it takes neither setting for jumbo packets",
        [SETUP_KEY_UNEXPECTED] = "it has no key (leave out --key-file)",
        [SETUP_KEY_REQUIRED] = "it requires a key (--key-file)",
        [SETUP_BAD_MODE] = "it wants another authentication mode (try with, or without, --sign-status)",
        [SETUP_BAD_DIGEST] = "the key is wrong, or the server has it under another ID",
        [SETUP_BAD_TIME] = "its clock and ours are too far apart (5 s in version 20, 150 s before)",
        [SETUP_BANDWIDTH_REQUIRED] = "it needs to be told the highest rate (--max-rate)",
        [SETUP_NO_BANDWIDTH] = "it does not have that much bandwidth left (lower --max-rate, or try later)",
        [SETUP_BAD_MTU] = "it takes neither setting for --traditional-mtu",
        [SETUP_BAD_FLOWS] = "it does not take that many flows (lower --flows)",
        [SETUP_NO_ROOM] = "it is busy, or this address is running a test or has had its share (try later)",
    };
    return code < COUNT_OF(words) && words[code] ? words[code] : "it gives a reason that is not known here";
}

void refusal_of_setup(struct error *error, const struct handshake_plan *plan, const struct door *door,
                      const struct setup_pdu *response)
{
    struct words detail = {""};
    if (response->code == SETUP_BAD_VERSION)
        detail = text_words("; the newest that it offers is %u (see --protocol)", response->version);
    else if (response->code == SETUP_BAD_FLOWS && plan->request.extras & ACTIVATION_PAIRED)
        detail = text_words("; with --both it counts those of both directions, here %u", plan->flows);
    else if (response->code == SETUP_BAD_DIGEST)
        detail = text_words("; key ID %u was used (--key-id)", plan->key_id);
    error_format(error, "%s refused the test with code %u: %s%s", address_text(&door->address).text,
                 response->code, code_words(response->code), detail.text);
}

void refusal_of_activation(struct error *error, const struct handshake_plan *plan, const struct door *door)
{
    const bool fixed =
        plan->rows[0] != ACTIVATION_SEARCH && !(plan->request.modifiers & ACTIVATION_START_ROW);
    error_format(error, "%s refused the test's parameters: %s", address_text(&door->address).text,
                 fixed ? "it may allow no fixed rate (--rate, --verify), or have no room or bandwidth left"
                       : "it may have no room or bandwidth left (try later)");
}

void refusal_note_unsent(struct refusal_hints *hints, struct unsent unsent)
{
    struct unsent *place = hints->unsent;
    while (place < hints->unsent + REFUSAL_CAUSES - 1 && place->cause && place->cause != unsent.cause)
        place++;
    if (place->cause != unsent.cause)
        *place = unsent;
}

struct handshake_failure refusal_failure_of(const struct refusal_hints *hints)
{
    if (hints->clocks_differ || hints->unproven_code)
        return (struct handshake_failure){FAILURE_UNPROVEN,
                                          hints->clocks_differ ? SETUP_BAD_TIME : SETUP_BAD_DIGEST};
    return (struct handshake_failure){refusal_asked_any(hints) ? FAILURE_NO_ANSWER : FAILURE_LOCAL};
}

static void append_unsent(struct error *error, const struct refusal_hints *hints)
{
    for (size_t i = 0; i < REFUSAL_CAUSES && hints->unsent[i].cause; i++) {
        const struct unsent *unsent = &hints->unsent[i];
        text_append(error->text, sizeof error->text, "%s to %s: %s%s",
                    i ? ", nor" : "this host could not send", address_text(&unsent->to).text,
                    error_words(unsent->cause).text, udp_send_advice(unsent->cause));
    }
}

static void append_silence(struct error *error, const struct handshake_plan *plan,
                           const struct refusal_hints *hints)
{
    const struct address *first = &hints->first_asked;
    char *const text = error->text;
    const size_t size = sizeof error->text;
    text_append(text, size, "%sno capacity server answers at %s, port %u", *text ? "; and " : "",
                address_ip_text(first).text, first->port);
    if (hints->last_asked.port != first->port)
        text_append(text, size, " or %u", hints->last_asked.port);
    if (hints->stranger.family != AF_UNSPEC)
        text_append(text, size, ": a response came from %s instead", address_text(&hints->stranger).text);
    else if (!hints->silence && hints->bounce.reason)
        text_append(text, size, ": %s", advice_bounce_text(&hints->bounce).text);
    else if (hints->clocks_differ)
        text_append(text, size, ": a reply came, but %s", code_words(SETUP_BAD_TIME));
    else if (hints->unproven_code)
        text_append(text, size,
                    ": a reply that could not be authenticated has code %u: %s; key ID %u was used",
                    hints->unproven_code, code_words(hints->unproven_code), plan->key_id);
    else if (hints->babbler.family != AF_UNSPEC)
        text_append(text, size, ": %s answers in another protocol", address_text(&hints->babbler).text);
    else if (plan->key)
        text_append(text, size,
                    ": a server keeps silent if the key or its ID is wrong, and key ID %u was used "
                    "(--key-id); one older than version 20 needs --protocol",
                    plan->key_id);
    else
        text_append(text, size, " (%s)",
                    hints->bounce.reason ? advice_bounce_text(&hints->bounce).text : "nothing came back");
}

void refusal_by_silence(struct error *error, const struct handshake_plan *plan,
                        const struct refusal_hints *hints)
{
    *error->text = '\0';
    append_unsent(error, hints);
    if (refusal_asked_any(hints))
        append_silence(error, plan, hints);
}

void refusal_add_advice(struct error *error, const struct refusal_hints *hints,
                        const struct target_options *options)
{
    struct error advice;
    if (!refusal_asked_any(hints))
        return;
    if (hints->stranger.family != AF_UNSPEC)
        error_format(&advice, "name %s as the host", address_text(&hints->stranger).text);
    else if (hints->babbler.family != AF_UNSPEC)
        error_format(&advice, "check the port (-p): that of STAMP is not that of capacity tests");
    else if (hints->bounce.reason && hints->bounce.kind != BOUNCE_OTHER &&
             (!hints->silence || hints->bounce.kind != BOUNCE_NO_PORT))
        advice = advice_on_bounce(&hints->bounce, &hints->last_asked, "stamp-reflector --capacity", options);
    else
        error_format(&advice,
                     "%stry ping, and see that the server runs with --capacity and allows this address",
                     advice_on_mark(options));
    text_append(error->text, sizeof error->text, ". Tried: %ssetup requests%s. Next: %s",
                *options->key_file ? "signed " : "", advice_way_text(options).text, advice.text);
}

void refusal_by_test_port(struct error *error, const struct address *test_address, bool asked,
                          const struct refusal_hints *hints)
{
    error_format(error, "%s accepted the test, but ", address_ip_text(test_address).text);
    append_unsent(error, hints);
    if (asked)
        text_append(error->text, sizeof error->text,
                    "%sits test port %u %s%s (a firewall must admit the test ports, both ways; "
                    "stamp-reflector can keep them to a range)",
                    hints->unsent[0].cause ? "; and " : "", test_address->port,
                    hints->bounce.reason ? "cannot be reached: " : "stays silent",
                    hints->bounce.reason ? advice_bounce_text(&hints->bounce).text : "");
}
