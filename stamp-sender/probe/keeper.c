#include "stamp-sender/probe/keeper.h"

#include "stamp-sender/probe/renewal.h"
#include "stamp-sender/twamp/refusal.h"

#include <errno.h>

/* The pause after a failure doubles between these. Up to a quarter is taken off, to spread a fleet's calls.
 */
#define FIRST_PAUSE NANOS_S
#define LONGEST_PAUSE (30 * NANOS_S)
enum { JITTER_ONE_IN = 4 };

/* The dynamic ports of RFC 6335, less room for the lanes. */
enum { FIRST_WISH = 49152, WISHES = UINT16_MAX + 1 - FIRST_WISH - TARGET_MAX_LANES };

static void draw_wish(struct keeper *keeper)
{
    keeper->wish = (uint16_t)(FIRST_WISH + random_secret() % WISHES);
}

static void hang_up(struct twamp_connection **connection)
{
    twamp_connection_close(*connection);
    *connection = NULL;
}

static void call(struct keeper *keeper)
{
    const int64_t asked = keeper->dial.options->twamp.port;
    struct twamp_booking bookings[TARGET_MAX_LANES];
    for (size_t i = 0; i < keeper->count; i++)
        bookings[i] = (struct twamp_booking){.source_port = keeper->lanes[i].endpoint.port,
                                             .port = (uint16_t)(asked ? (size_t)asked : keeper->wish + i)};
    keeper->attempt = twamp_connection_open(&keeper->dial, &keeper->server, bookings, keeper->count);
}

static bool aim_lanes(const struct keeper *keeper, const struct address *server, struct error *error)
{
    for (size_t i = 0; i < keeper->count; i++) {
        struct endpoint *endpoint = &keeper->lanes[i].endpoint;
        struct address reflector = *server;
        /* Replies may still come from the last session's port. */
        reflector.port = keeper->port ? endpoint->remote.port : server->port;
        if (!endpoint_open(endpoint, &reflector, error))
            return false;
    }
    return true;
}

/* Calls the first address, from `turn` on, that the lanes can have sockets for. */
static bool call_from(struct keeper *keeper, size_t turn, struct error *error)
{
    for (; keeper->untried; turn++) {
        struct address *server = &keeper->servers.addresses[turn % keeper->servers.count];
        struct address renewed;
        keeper->untried--;
        if (server->scope && endpoint_is_stale(&keeper->lanes->endpoint, &renewed))
            server->scope = renewed.scope;
        if (aim_lanes(keeper, server, error)) {
            keeper->turn = turn % keeper->servers.count;
            keeper->server = *server;
            call(keeper);
            return true;
        }
    }
    return false;
}

static void go_down(struct keeper *keeper, struct twamp_failure failure)
{
    const struct twamp_failure *last = &keeper->failure;
    keeper->is_news = !keeper->is_down || failure.fault != last->fault || failure.step != last->step ||
                      failure.number != last->number;
    keeper->failure = failure;
    keeper->is_down = true;
    hang_up(&keeper->current);
    if (!keeper->attempt) {
        keeper->pause = MIN(MAX(2 * keeper->pause, FIRST_PAUSE), LONGEST_PAUSE);
        const int64_t jitter = (int64_t)(random_secret() % (uint64_t)(keeper->pause / JITTER_ONE_IN));
        loop_set_timer(keeper->dial.loop, &keeper->retry, clock_monotonic() + keeper->pause - jitter);
    }
    keeper->changed(keeper->context);
}

static bool awaits_replies(const struct keeper *keeper)
{
    for (size_t i = 0; i < keeper->count; i++)
        if (window_deadline(keeper->lanes[i].session.window) != NANOS_NEVER)
            return true;
    return false;
}

/* A lane knows one session at a time, so the next must wait for the replies of the last. */
static void retry(void *context, int64_t now)
{
    struct keeper *keeper = context;
    struct error ignored;
    keeper->is_held = awaits_replies(keeper);
    if (keeper->is_held)
        return;
    keeper->untried = keeper->servers.count;
    if (!call_from(keeper, keeper->turn, &ignored))
        go_down(keeper, (struct twamp_failure){.fault = TWAMP_FAULT_SOCKET, .number = errno});
}

/* The server knows us by the connection's address, so the probes keep to that, whatever the routes prefer. */
static void begin(struct keeper *keeper)
{
    hang_up(&keeper->current);
    const struct twamp_connection *fresh = keeper->current = keeper->attempt;
    keeper->attempt = NULL;
    for (size_t i = 0; i < keeper->count; i++) {
        struct lane *lane = &keeper->lanes[i];
        lane->endpoint.remote.port = fresh->bookings[i].port;
        lane->endpoint.source = fresh->local;
        session_begin_managed(&lane->session, twamp_guard_create(fresh->client.mode, &fresh->client.keys,
                                                                 &fresh->bookings[i].sid));
    }
    keeper->port = fresh->bookings->port;
    keeper->began_at = clock_monotonic();
    keeper->is_down = false;
    keeper->connections++;
    keeper->changed(keeper->context);
}

/* Whether the server may have turned a second connection away only because the first is there. */
static bool may_lack_room(const struct twamp_failure *failure)
{
    if (failure->fault == TWAMP_FAULT_REFUSED)
        return failure->step != STEP_SERVER_START || failure->number >= TWAMP_PERMANENT_LIMIT;
    return failure->fault == TWAMP_FAULT_CLOSED || (failure->fault == TWAMP_FAULT_MODES && !failure->number);
}

static void connection_changed(void *context, struct twamp_connection *connection)
{
    struct keeper *keeper = context;
    const struct twamp_failure failure = connection->client.failure;
    struct error ignored;
    if (!failure.fault) {
        begin(keeper);
    } else if (connection == keeper->current) {
        go_down(keeper, failure);
    } else if (!keeper->current) {
        hang_up(&keeper->attempt);
        if (failure.step != STEP_CONNECTION || !call_from(keeper, keeper->turn + 1, &ignored))
            go_down(keeper, failure);
    } else {
        hang_up(&keeper->attempt);
        if (may_lack_room(&failure)) {
            hang_up(&keeper->current);
            call(keeper);
        }
    }
}

static void drop_calls(struct keeper *keeper)
{
    hang_up(&keeper->attempt);
    hang_up(&keeper->current);
    keeper->is_held = false;
    loop_set_timer(keeper->dial.loop, &keeper->retry, NANOS_NEVER);
}

void keeper_learn(struct keeper *keeper, const struct host_addresses *servers)
{
    keeper->servers = *servers;
    keeper->turn = 0;
    for (size_t i = 0; i < servers->count; i++) {
        keeper->servers.addresses[i].port = (uint16_t)keeper->dial.options->port;
        if (address_equal(&keeper->servers.addresses[i], &keeper->server))
            keeper->turn = i;
    }
}

bool keeper_start(struct keeper *keeper, const struct host_addresses *servers, struct error *error)
{
    keeper->dial.changed = connection_changed;
    keeper->dial.context = keeper;
    keeper->retry = (struct loop_timer){retry, keeper};
    keeper->untried = servers->count;
    keeper_learn(keeper, servers);
    draw_wish(keeper);
    return call_from(keeper, 0, error);
}

void keeper_move(struct keeper *keeper)
{
    drop_calls(keeper);
    keeper->turn = 0;
    loop_set_timer(keeper->dial.loop, &keeper->retry, clock_monotonic());
}

void keeper_stop(struct keeper *keeper)
{
    if (!keeper)
        return;
    if (keeper->attempt && !keeper->connections && !keeper->is_down) {
        twamp_client_fail(&keeper->attempt->client, TWAMP_FAULT_CUT_SHORT, 0);
        keeper->failure = keeper->attempt->client.failure;
        keeper->is_down = true;
    }
    drop_calls(keeper);
}

void keeper_note_reply(struct keeper *keeper)
{
    if (!keeper || !keeper->current)
        return;
    keeper->pause = 0;
    hang_up(&keeper->attempt);
}

void keeper_note_decided(struct keeper *keeper)
{
    if (!keeper || !keeper->is_held)
        return;
    keeper->is_held = false;
    loop_set_timer(keeper->dial.loop, &keeper->retry, clock_monotonic());
}

bool keeper_has_lost(const struct keeper *keeper, const struct session *session, int64_t now)
{
    return keeper->current && !keeper->attempt &&
           (session->is_answered || now - keeper->began_at > RENEWAL_SILENCE);
}

void keeper_renew(struct keeper *keeper)
{
    if (!keeper->current || keeper->attempt)
        return;
    keeper->untried = 0;
    draw_wish(keeper);
    call(keeper);
}

struct error keeper_explain(const struct keeper *keeper, bool advises)
{
    struct error text = twamp_refusal_text(&keeper->failure, keeper->dial.options, &keeper->server);
    if (advises)
        text_append(text.text, sizeof text.text, ". Next: %s",
                    twamp_refusal_advice(&keeper->failure, keeper->dial.options).text);
    return text;
}
