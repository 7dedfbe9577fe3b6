#include "stamp-reflector/capacity/server_flows.h"

#include "base/log.h"
#include "clock/clock.h"

static enum capacity_counter ending_of(enum transfer_outcome outcome)
{
    switch (outcome) {
    case OUTCOME_COMPLETE:
        return CAPACITY_COMPLETE;
    case OUTCOME_PEER_STOPPED:
        return CAPACITY_STOPPED_BY_CLIENT;
    case OUTCOME_PEER_SILENT:
    case OUTCOME_PEER_GONE:
        return CAPACITY_CLIENT_LOST;
    default:
        return CAPACITY_STOPPED_BY_SERVER;
    }
}

/* A client cannot learn of this host's limits, so they go into the log. */
static void account(const struct test_port *port)
{
    uint64_t *counters = port->server->counters;
    const struct flow_progress progress = flow_progress(port->flow);
    const struct transfer_progress *transfer = &progress.transfer;
    const enum capacity_counter ending = ending_of(transfer->outcome);
    counters[ending]++;
    counters[CAPACITY_SENT_OCTETS] += transfer->sent_octets;
    counters[CAPACITY_RECEIVED_OCTETS] += transfer->received_octets;
    counters[CAPACITY_LOAD_DROPS] += progress.socket_drops;
    counters[CAPACITY_SEND_FAILURES] += progress.refused;
    counters[CAPACITY_DISCARDED_MALFORMED] += transfer->ignored;

    struct words limit = {""};
    if (progress.socket_drops)
        limit = text_words("; this host's socket dropped load %llu times",
                           (unsigned long long)progress.socket_drops);
    else if (transfer_fell_short(transfer))
        limit = text_words("; this host sent only %.0f%% of the rate asked",
                           100 * (double)transfer->sent_octets / (double)transfer->asked_octets);
    log_event("capacity test %s %s, version %u, %.1f MB: %s%s", port->seat->upstream ? "from" : "to",
              address_text(&port->seat->applicant.client).text, port->seat->applicant.request.version,
              (double)(transfer->sent_octets + transfer->received_octets) / 1e6,
              capacity_counters[ending].help, limit.text);
}

void capacity_server_release(struct test_port *port)
{
    if (port->flow)
        account(port);
    flow_destroy(port->flow);
    if (port->udp)
        loop_unwatch(port->server->loop, &port->watch);
    loop_set_timer(port->server->loop, &port->expiry, NANOS_NEVER);
    udp_close(port->udp);
    roster_remove(port->seat);
    *port = (struct test_port){0};
}

void capacity_server_tend(struct capacity_server *server)
{
    struct roster *roster = &server->admission.roster;
    const int64_t now = clock_monotonic();
    for (struct test_port *port = server->ports; port < server->ports + roster->used; port++) {
        if (!port->flow)
            continue;
        const struct transfer_progress progress = flow_progress(port->flow).transfer;
        roster_update(port->seat, &progress, now);
        if (progress.state == TRANSFER_ENDED)
            capacity_server_release(port);
        else if (port->seat->displaced && !port->seat->stopping)
            flow_stop(port->flow);
    }
    roster_share(roster, &server->admission.policy);
    for (const struct test_port *port = server->ports; port < server->ports + roster->used; port++) {
        if (!port->flow)
            continue;
        flow_limit(port->flow, port->seat->ceiling);
        /* A client adds up its flows' sub-intervals, so they must cover the same time. */
        if (now < port->seat->origin)
            flow_postpone(port->flow, roster_origin(roster, port->seat));
    }
}

json_t *capacity_server_describe(const struct test_port *port, int64_t now)
{
    const struct setup_pdu *request = &port->seat->applicant.request;
    const struct transfer_progress progress = flow_progress(port->flow).transfer;
    return json_pack("{ss ss si si si si sb ss sI sf sf}", "client",
                     address_text(&port->seat->applicant.client).text, "direction",
                     port->seat->upstream ? "up" : "down", "protocol", (int)request->version, "flow",
                     (int)request->flow_index + 1, "flows", (int)MAX(request->flow_count, 1), "port",
                     port->number, "authenticated", request->auth_mode != PDU_AUTH_NONE, "state",
                     progress.state == TRANSFER_RUNNING ? "running" : "stopping", "elapsed_ns",
                     (json_int_t)(now - port->began), "mbps", (double)progress.rate / 1e6, "limit_mbps",
                     (double)port->seat->ceiling / 1e6);
}
