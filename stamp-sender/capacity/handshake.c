#include "stamp-sender/capacity/handshake.h"

#include "base/nanos.h"
#include "capacity/parameters.h"
#include "net/dscp.h"

#include <errno.h>

/* A request that has had no answer is sent again at this interval. */
#define REPEAT (250 * NANOS_MS)

/* A silent door, or a silent activation, is given up after this time. */
#define PATIENCE NANOS_S

/* The activation that follows a new setup is the last chance, so it gets longer. */
#define SECOND_ACTIVATION_PATIENCE (2 * NANOS_S)

/* If there is no other door to try, the wait is longer. */
#define ONLY_DOOR_PATIENCE (3 * NANOS_S)

enum { MS_A_SECOND = NANOS_S / NANOS_MS };

static void begin_round(struct handshake *handshake, int64_t now)
{
    const bool only = handshake->plan.door_count == 1;
    handshake->state = HANDSHAKE_SETUP;
    handshake->round++;
    handshake->give_up_at = now + (only ? ONLY_DOOR_PATIENCE : PATIENCE);
    for (size_t i = 0; i < handshake->plan.flows; i++)
        handshake->flows[i] = (struct handshake_flow){.send_at = now};
}

/* A new ID makes a server drop what it has activated under the last. */
static void begin_test(struct handshake *handshake, int64_t now)
{
    handshake->test_id = (uint32_t)(random_next(&handshake->random) % UINT16_MAX) + 1;
    begin_round(handshake, now);
}

void handshake_start(struct handshake *handshake, const struct handshake_plan *plan, uint64_t seed,
                     int64_t now)
{
    *handshake = (struct handshake){.plan = *plan, .random = {seed}, .round_trip = NANOS_NEVER};
    begin_test(handshake, now);
}

/* No flow is activated until all are set up, so that their sub-intervals coincide. */
static bool is_waiting(const struct handshake *handshake, const struct handshake_flow *flow)
{
    return (handshake->state == HANDSHAKE_SETUP && flow->stage == STAGE_SETUP) ||
           (handshake->state == HANDSHAKE_ACTIVATION && flow->stage == STAGE_ACTIVATION);
}

static const struct address *destination(const struct handshake *handshake, const struct handshake_flow *flow)
{
    return flow->stage == STAGE_SETUP ? &handshake_door(handshake)->address : &flow->test_address;
}

/* False if a message that awaits its answer has never left this host: the server is then not to blame. */
static bool has_asked(const struct handshake *handshake)
{
    for (size_t i = 0; i < handshake->plan.flows; i++) {
        const struct handshake_flow *flow = &handshake->flows[i];
        if (is_waiting(handshake, flow) && flow->unsent && flow->unsent >= flow->tries)
            return false;
    }
    return true;
}

static void fail(struct handshake *handshake, struct handshake_failure failure)
{
    handshake->state = HANDSHAKE_FAILED;
    handshake->failure = failure;
}

static void next_door(struct handshake *handshake, int64_t now)
{
    struct refusal_hints *hints = &handshake->hints;
    if (has_asked(handshake)) {
        hints->last_asked = handshake_door(handshake)->address;
        if (!refusal_asked_any(hints))
            hints->first_asked = hints->last_asked;
    }
    if (handshake->door + 1 < handshake->plan.door_count) {
        handshake->door++;
        begin_round(handshake, now);
    } else {
        fail(handshake, refusal_failure_of(hints));
        refusal_by_silence(&handshake->error, &handshake->plan, hints);
    }
}

/* udpst does not answer a repeated activation, so if its response was lost only a new setup helps. */
static void activation_failed(struct handshake *handshake, int64_t now)
{
    const struct handshake_flow *flow = handshake->flows;
    while (flow->stage == STAGE_ACTIVE)
        flow++;
    if (handshake->restarted) {
        const bool asked = has_asked(handshake);
        fail(handshake, (struct handshake_failure){asked ? FAILURE_NO_ANSWER : FAILURE_LOCAL});
        refusal_by_test_port(&handshake->error, &flow->test_address, asked, &handshake->hints);
    } else {
        handshake->restarted = true;
        begin_test(handshake, now);
    }
}

static void give_up_round(struct handshake *handshake, int64_t now)
{
    if (handshake->state == HANDSHAKE_SETUP)
        next_door(handshake, now);
    else if (handshake->state == HANDSHAKE_ACTIVATION)
        activation_failed(handshake, now);
}

static void give_up_unanswered(struct handshake *handshake, int64_t now)
{
    handshake->hints.silence |= handshake->state == HANDSHAKE_SETUP && has_asked(handshake);
    give_up_round(handshake, now);
}

void handshake_advance(struct handshake *handshake, int64_t now)
{
    if (!handshake_is_over(handshake) && now >= handshake->give_up_at)
        give_up_unanswered(handshake, now);
}

/* A full queue, or a firewall that limits a rate, may pass the next try. */
static bool may_pass(int cause)
{
    return cause == ENOBUFS || cause == ENOMEM || cause == EAGAIN || cause == EPERM;
}

void handshake_unsent(struct handshake *handshake, size_t flow, int cause, int64_t now)
{
    struct handshake_flow *own = &handshake->flows[flow];
    own->unsent++;
    refusal_note_unsent(&handshake->hints, (struct unsent){*destination(handshake, own), cause});
    if (!may_pass(cause))
        give_up_unanswered(handshake, now);
}

void handshake_bounce(struct handshake *handshake, const struct bounce *bounce, int64_t now)
{
    /* A firewall here that rejects a message also makes up an ICMP error, which says nothing of the server.
     */
    if (has_asked(handshake))
        handshake->hints.bounce = *bounce;
    give_up_round(handshake, now);
}

static struct bytes write_setup(struct handshake *handshake, size_t index, int64_t unix_time)
{
    const struct handshake_plan *plan = &handshake->plan;
    struct handshake_flow *flow = &handshake->flows[index];
    const unsigned version = handshake_door(handshake)->version;
    const uint32_t mbps = plan->mbps[index] <= SETUP_MAX_MBPS ? plan->mbps[index] : 0;
    const bool upstream = handshake_plan_request(plan, index).direction == ACTIVATION_UP;
    /* Two of the hosts may be one server, which would take the same signed octets twice for a replay. */
    const unsigned difference = plan->key && version == 20 ? plan->place : 0;
    const struct setup_pdu request = {.early = pdu_is_early(version),
                                      .version = version,
                                      .flow_index = (uint32_t)index,
                                      .flow_count = plan->flows,
                                      .test_id = handshake->test_id,
                                      .command = SETUP_REQUEST,
                                      .bandwidth = mbps | (mbps && upstream ? SETUP_UPSTREAM : 0),
                                      .test_port = difference,
                                      .modifiers = plan->modifiers & (version == 8 ? SETUP_JUMBO : ~0U),
                                      .auth_mode = plan->auth_mode,
                                      .auth_time = plan->key ? (uint32_t)(unix_time / NANOS_S) : 0,
                                      .key_id = plan->key_id};
    const struct bytes message = pdu_encode_setup(&request, BYTES_OF(flow->message));
    if (plan->key && version == 20) {
        flow->auth = pdu_auth_derive(plan->key, &request, false);
        pdu_auth_sign(&flow->auth, message, unix_time);
    } else if (plan->key) {
        pdu_auth_sign_old(plan->key, message);
    }
    return message;
}

static struct bytes write_activation(struct handshake *handshake, size_t index, int64_t unix_time)
{
    struct handshake_flow *flow = &handshake->flows[index];
    struct activation_pdu request = handshake_plan_request(&handshake->plan, index);
    request.version = handshake_door(handshake)->version;
    /* Version 8 knows no starting row, and would take it for a fixed rate. */
    if (request.version == 8 && request.modifiers & ACTIVATION_START_ROW)
        request.row = ACTIVATION_SEARCH;
    if (request.version < 20)
        request.subinterval_ms = MAX(request.subinterval_ms, MS_A_SECOND);
    const struct bytes message = pdu_encode_activation(&request, BYTES_OF(flow->message));
    pdu_auth_sign(&flow->auth, message, unix_time);
    return message;
}

bool handshake_next(struct handshake *handshake, size_t flow, int64_t now, int64_t unix_time,
                    struct datagram *datagram)
{
    struct handshake_flow *own = &handshake->flows[flow];
    if (!is_waiting(handshake, own) || now < own->send_at)
        return false;
    const bool setup = own->stage == STAGE_SETUP;
    /* The message is written only once, as the server knows a repeat by its being the same octets. */
    if (!own->message_size) {
        own->message_size = (setup ? write_setup : write_activation)(handshake, flow, unix_time).size;
        own->first_sent = now;
    }
    own->send_at = now + REPEAT;
    own->tries++;
    *datagram = (struct datagram){.payload = {own->message, own->message_size},
                                  .remote = *destination(handshake, own)};
    return true;
}

void handshake_activate_at(struct handshake *handshake, int64_t time)
{
    for (size_t i = 0; i < handshake->plan.flows; i++)
        handshake->flows[i].send_at = time;
    handshake->give_up_at = time + (handshake->restarted ? SECOND_ACTIVATION_PATIENCE : PATIENCE);
}

static void complete_stage(struct handshake *handshake, struct handshake_flow *flow, int64_t now)
{
    handshake->round_trip = MIN(handshake->round_trip, now - flow->first_sent);
    flow->stage++;
    flow->message_size = 0;
    flow->tries = flow->unsent = 0;
    for (size_t i = 0; i < handshake->plan.flows; i++)
        if (is_waiting(handshake, &handshake->flows[i]))
            return;
    handshake->state++;
    handshake->answered_at = now;
    handshake->hints = (struct refusal_hints){0};
    handshake_activate_at(handshake, now);
}

/* Changes the plan to meet the server's objection. Tells whether that was possible. */
static bool adapt(struct handshake *handshake, const struct setup_pdu *response)
{
    struct handshake_plan *plan = &handshake->plan;
    unsigned *version = &plan->doors[handshake->door].version;
    if (response->code == SETUP_BAD_VERSION) {
        const unsigned older = response->version >= 11 ? 11 : 8;
        if (!plan->may_fall_back || older >= *version || response->version == *version ||
            response->version < 8 || (older == 8 && plan->flows > 1))
            return false;
        *version = older;
        return true;
    }
    const unsigned modifier = response->code == SETUP_BAD_JUMBO ? SETUP_JUMBO : SETUP_TRADITIONAL_MTU;
    if ((response->code != SETUP_BAD_JUMBO && response->code != SETUP_BAD_MTU) ||
        handshake->flipped & modifier)
        return false;
    handshake->flipped |= modifier;
    plan->modifiers ^= modifier;
    return true;
}

static void take_setup(struct handshake *handshake, size_t index, const struct datagram *datagram,
                       int64_t now, int64_t unix_time)
{
    struct handshake_flow *flow = &handshake->flows[index];
    const struct door *door = handshake_door(handshake);
    struct setup_pdu response;
    const bool from_door =
        address_same_ip(&datagram->remote, &door->address) && datagram->remote.port == door->address.port;
    const bool is_response =
        pdu_decode_setup(datagram->payload, &response) && response.command == SETUP_RESPONSE;
    if (from_door != is_response)
        *(from_door ? &handshake->hints.babbler : &handshake->hints.stranger) = datagram->remote;
    if (!from_door || !is_response)
        return;
    /* A refusal of the version names another, and so may seem to have another layout. */
    if (response.code != SETUP_BAD_VERSION &&
        (response.version != door->version ||
         (!response.early && (response.test_id != handshake->test_id || response.flow_index != index))))
        return;
    const enum pdu_verdict verdict = pdu_auth_check(&flow->auth, datagram->payload, unix_time);
    if (verdict != PDU_AUTHENTIC && (verdict == PDU_BAD_DIGEST || response.code != SETUP_BAD_TIME)) {
        handshake->hints.clocks_differ |= verdict == PDU_BAD_TIME;
        /* An acceptance that cannot be authenticated points to a wrong key, so it gets the code for that. */
        handshake->hints.unproven_code = response.code == SETUP_ACCEPTED ? SETUP_BAD_DIGEST : response.code;
    } else if (response.code == SETUP_ACCEPTED && response.test_port) {
        flow->test_address = door->address;
        flow->test_address.port = (uint16_t)response.test_port;
        complete_stage(handshake, flow, now);
    } else if (adapt(handshake, &response)) {
        begin_round(handshake, now);
    } else {
        fail(handshake, (struct handshake_failure){FAILURE_SETUP_REFUSED, response.code});
        refusal_of_setup(&handshake->error, &handshake->plan, door, &response);
    }
}

/* Returns the name of a parameter that the server has set to something unusable, or NULL. */
static const char *fault_of(const struct handshake *handshake, struct activation_pdu agreed)
{
    const struct parameter *wrong = parameters_mend(&agreed);
    if (wrong)
        return wrong->name;
    if (agreed.subinterval_ms > MS_A_SECOND * MIN(agreed.duration_s, handshake->plan.request.duration_s))
        return "subinterval";
    for (const struct handshake_flow *other = handshake->flows;
         other < handshake->flows + handshake->plan.flows; other++)
        if (other->stage == STAGE_ACTIVE && (other->agreed.subinterval_ms != agreed.subinterval_ms ||
                                             other->agreed.duration_s != agreed.duration_s))
            return "duration";
    return NULL;
}

static void take_activation(struct handshake *handshake, struct handshake_flow *flow,
                            const struct datagram *datagram, int64_t now, int64_t unix_time)
{
    const struct activation_pdu request =
        handshake_plan_request(&handshake->plan, (size_t)(flow - handshake->flows));
    struct activation_pdu response;
    if (datagram->remote.port != flow->test_address.port ||
        !pdu_decode_activation(datagram->payload, handshake_door(handshake)->version, &response) ||
        response.code == ACTIVATION_NO_CODE || response.direction != request.direction ||
        pdu_auth_check(&flow->auth, datagram->payload, unix_time) != PDU_AUTHENTIC)
        return;
    const char *fault = fault_of(handshake, response);
    if (response.code != ACTIVATION_ACCEPTED) {
        fail(handshake, (struct handshake_failure){FAILURE_ACTIVATION_REFUSED, response.code});
        refusal_of_activation(&handshake->error, &handshake->plan, handshake_door(handshake));
    } else if (fault) {
        fail(handshake, (struct handshake_failure){FAILURE_UNUSABLE});
        error_format(&handshake->error, "%s answered with a value for %s that cannot be used",
                     address_ip_text(&flow->test_address).text, fault);
    } else {
        flow->agreed = response;
        /* A server may lower the marking, but it is not for the server to raise ours. */
        flow->agreed.traffic_class = MIN(response.traffic_class, request.traffic_class);
        flow->agreed.extras = request.extras & ACTIVATION_PAIRED;
        if (request.ce_threshold && dscp_ecn_is_capable(dscp_ecn_of(flow->agreed.traffic_class)))
            flow->agreed.extras |= response.extras & ACTIVATION_COUNTS_CE;
        else
            flow->agreed.ce_threshold = 0;
        complete_stage(handshake, flow, now);
    }
}

void handshake_receive(struct handshake *handshake, size_t flow, const struct datagram *datagram, int64_t now,
                       int64_t unix_time)
{
    if (!is_waiting(handshake, &handshake->flows[flow]) || datagram->to_many)
        return;
    if (handshake->state == HANDSHAKE_SETUP)
        take_setup(handshake, flow, datagram, now, unix_time);
    else if (address_same_ip(&datagram->remote, &handshake_door(handshake)->address))
        take_activation(handshake, &handshake->flows[flow], datagram, now, unix_time);
}

int64_t handshake_deadline(const struct handshake *handshake)
{
    int64_t deadline = handshake_is_over(handshake) ? NANOS_NEVER : handshake->give_up_at;
    for (size_t i = 0; i < handshake->plan.flows; i++)
        if (is_waiting(handshake, &handshake->flows[i]))
            deadline = MIN(deadline, handshake->flows[i].send_at);
    return deadline;
}
