#include "stamp-reflector/reflect/steering.h"

/* A worker that sleeps between two replies cannot keep a shorter gap. */
#define LEAST_GAP (50 * NANOS_US)

_Static_assert(REFLECTOR_COUNTERS <= 64, "the outcomes are a set of counters");

/* One decision under way. */
struct hearing {
    struct reflector *reflector;
    const struct reflection *reflection;
    const struct datagram *request;
    const struct policy *policy;
    const struct steering_facts *facts;
    const struct steering_orders *orders;
    struct steering steering;
};

static bool asks(const struct steering_orders *orders, unsigned type)
{
    return orders->types & TLV_BIT(type);
}

static void note(struct hearing *hearing, enum reflector_counter outcome)
{
    hearing->steering.outcomes |= UINT64_C(1) << outcome;
}

static void obey(struct hearing *hearing, unsigned type)
{
    hearing->steering.rulings.obeyed |= TLV_BIT(type);
}

/* NULL if that is loopback, or an unknown member of a bond. */
static const struct link_entry *arrival_link(const struct steering_facts *facts,
                                             const struct datagram *request)
{
    const struct link_entry *link =
        link_table_find(facts->links, facts->back.interface ? facts->back.interface : request->interface);
    if (!link || link->is_loopback || link->is_vrf)
        return NULL;
    for (size_t i = 0; !facts->back.interface && i < facts->links->count; i++) {
        const struct link_entry *lower = &facts->links->entries[i];
        if (lower->is_aggregate && (lower == link || link_table_is_below(facts->links, lower, link->index)))
            return NULL;
    }
    return link->is_aggregate ? NULL : link;
}

static uint16_t member_number(const struct link_entry *link)
{
    return link ? (uint16_t)((link->index - 1) % UINT16_MAX + 1) : 0;
}

static bool wants_train(const struct steering_orders *orders)
{
    return orders->train.size || orders->train.count || orders->train.gap;
}

bool steering_admit(struct reflector *reflector, struct reflection *reflection,
                    const struct steering_facts *facts, struct steering_orders *orders)
{
    const struct datagram *request = reflection->datagram;
    struct bytes values[TLV_TYPES] = {{0}};
    const unsigned types = tlv_list_orders(&reflection->tlvs, values);
    *orders =
        (struct steering_orders){.types = types,
                                 .node = address_read(values[TLV_DESTINATION_NODE], request->local.port),
                                 .path = tlv_return_path_read(values[TLV_RETURN_PATH]),
                                 .ids = tlv_micro_session_read(values[TLV_MICRO_SESSION]),
                                 .train = tlv_train_read(values[TLV_TRAIN])};
    const bool has_train = asks(orders, TLV_TRAIN) && reflection->policy->reply_trains;
    const uint16_t member = orders->ids.reflector ? member_number(arrival_link(facts, request)) : 0;
    if (request->to_many && !has_train)
        return reflect_discard(reflector, DISCARD_NOT_UNICAST);
    if (member && member != orders->ids.reflector)
        return reflect_discard(reflector, DISCARD_WRONG_MEMBER);
    if (has_train && !tlv_train_addresses_us(values[TLV_TRAIN], facts->links, request->vrf))
        return reflect_discard(reflector, DISCARD_OTHER_GROUP);
    reflect_enter(reflector, reflection, orders->ids.sender);
    if (orders->path.kind == RETURN_NO_REPLY ? wants_train(orders) : !has_train || orders->train.count)
        return true;
    if (reflection->session && !reflection->session->has_one_way)
        reflect_measure(reflector, reflection);
    return reflect_discard(reflector, DISCARD_NO_REPLY);
}

static struct lookup_question question_for(const struct hearing *hearing, const struct address *to,
                                           int interface)
{
    return (struct lookup_question){
        .to = *to, .from = hearing->steering.source, .interface = interface, .mark = hearing->facts->mark};
}

static struct lookup_route route_to(const struct hearing *hearing, const struct address *to)
{
    const struct lookup_question question = question_for(hearing, to, to->scope ? 0 : hearing->request->vrf);
    return hearing->facts->route(hearing->facts->fd, &question);
}

/* The interface that has the address in the request's VRF, or 0. That which the request came on is preferred.
 */
static int owner_of(const struct hearing *hearing, const struct address *address)
{
    const struct link_table *links = hearing->facts->links;
    int owner = 0;
    for (size_t i = 0; links && i < links->ip_count && owner != hearing->request->interface; i++)
        if (address_same_ip(&links->ips[i].address, address) &&
            link_table_vrf_index(links, links->ips[i].interface) == hearing->request->vrf)
            owner = links->ips[i].interface;
    return owner;
}

static void rule_on_node(struct hearing *hearing, bool as_usual)
{
    const struct datagram *request = hearing->request;
    struct address node = hearing->orders->node;
    const int owner = owner_of(hearing, &node);
    if (!owner && (request->to_many || !address_same_ip(&node, &request->local))) {
        note(hearing, DECLINED_OTHER_NODE);
        return;
    }
    obey(hearing, TLV_DESTINATION_NODE);
    node.scope = address_is_link_local(&node) ? (uint32_t)owner : 0;
    /* It must be able to reach the sender. */
    if (owner && !as_usual && node.family == request->remote.family &&
        address_is_loopback(&node) == address_is_loopback(&request->remote) &&
        (!node.scope || node.scope == request->remote.scope))
        hearing->steering.source = node;
}

/*
 * The kernel is preferred, as a frame passes by the firewall; but it cannot be told which member to take. No
 * frame goes to a broadcast address, or to one that a route forbids.
 */
static bool take_arrival_link(struct hearing *hearing, bool needs_member)
{
    const struct steering_facts *facts = hearing->facts;
    const struct datagram *request = hearing->request;
    const struct lookup_question question = question_for(hearing, &request->remote, request->interface);
    const bool is_port = facts->back.interface && facts->back.interface != request->interface;
    const bool may_frame = facts->sends_frames && facts->back.interface && hearing->policy->link_replies &&
                           !(facts->back.next_hop.octets[0] & 1) && !request->to_many &&
                           route_to(hearing, &request->remote).kind != LOOKUP_OTHER;
    if (!(is_port && (needs_member || may_frame)) && facts->leads_through(facts->fd, &question)) {
        hearing->steering.way.interface = request->interface;
        return true;
    }
    if (may_frame)
        hearing->steering.way = facts->back;
    hearing->steering.as_frame = may_frame;
    return may_frame;
}

static void rule_on_member(struct hearing *hearing, bool as_usual)
{
    const uint16_t member = member_number(arrival_link(hearing->facts, hearing->request));
    if (as_usual || !member || !take_arrival_link(hearing, true)) {
        note(hearing, DECLINED_NO_WAY);
        return;
    }
    hearing->steering.rulings.member = member;
    obey(hearing, TLV_MICRO_SESSION);
    note(hearing, COUNT_ON_MEMBER);
}

static bool is_listed(const struct policy *policy, const struct address *address)
{
    return prefixes_contain(policy->return_to.prefixes, policy->return_to.count, address);
}

static bool lists_segments(const struct policy *policy, const struct segments *segments)
{
    bool listed = true;
    for (size_t i = 0; i < segments->count; i++) {
        const struct address segment = segments_at(segments, i);
        listed = listed && is_listed(policy, &segment);
    }
    return listed;
}

/* Whether it is a host other than this one, of the request's IP version. Only the routes know a broadcast. */
static bool is_another_host(const struct hearing *hearing, const struct address *address, bool needs_route)
{
    if (address->family != hearing->request->remote.family || !address_is_unicast(address) ||
        address_is_loopback(address) || owner_of(hearing, address))
        return false;
    const struct lookup_route route = route_to(hearing, address);
    return route.kind == LOOKUP_UNICAST || (route.kind == LOOKUP_NONE && !needs_route);
}

static bool can_reach(const struct hearing *hearing, const struct address *address,
                      const struct segments *segments)
{
    bool can = !address->family || is_another_host(hearing, address, !segments->count);
    for (size_t i = 0; can && i < segments->count; i++) {
        const struct address segment = segments_at(segments, i);
        can = is_another_host(hearing, &segment, i == 0);
    }
    return can;
}

/* Returns the outcome. */
static enum reflector_counter redirect(struct hearing *hearing)
{
    const struct return_path *path = &hearing->orders->path;
    const struct policy *policy = hearing->policy;
    struct steering *steering = &hearing->steering;
    struct address address = path->address;
    address.port = hearing->request->remote.port;
    address.scope = address_is_link_local(&address) ? (uint32_t)hearing->request->interface : 0;
    /* A train for a third party is the best weapon that a reflector could hand out, so it takes a key. */
    if ((address.family && !is_listed(policy, &address)) || !lists_segments(policy, &path->segments) ||
        (asks(hearing->orders, TLV_TRAIN) && policy->reply_trains && !hearing->reflection->key))
        return DECLINED_NOT_PERMITTED;
    if (steering->rulings.member)
        return DECLINED_CONFLICT;
    if (!can_reach(hearing, &address, &path->segments))
        return DECLINED_NO_WAY;
    steering->destination = address.family ? address : steering->destination;
    steering->segments = path->segments;
    steering->is_redirected = address.family != AF_UNSPEC;
    return COUNT_REDIRECTED;
}

static enum reflector_counter rule_on_path(struct hearing *hearing, bool as_usual)
{
    const enum return_kind kind = hearing->orders->path.kind;
    if (kind == RETURN_NO_REPLY)
        return DECLINED_CONFLICT;
    if (kind == RETURN_NONE || as_usual)
        return DECLINED_NO_WAY;
    if (kind == RETURN_REDIRECTED)
        return redirect(hearing);
    return hearing->steering.rulings.member || take_arrival_link(hearing, false) ? COUNT_SAME_LINK
                                                                                 : DECLINED_NO_WAY;
}

static size_t overhead_of(const struct steering *steering)
{
    return datagram_overhead(steering->destination.family) + segments_header_size(&steering->segments);
}

/* The largest payload that leaves in one piece. Without a route, the least that any link has. */
static size_t room_of(const struct hearing *hearing)
{
    enum { LEAST_MTU = 1280 };
    const struct steering *steering = &hearing->steering;
    const struct address first =
        steering->segments.count ? segments_at(&steering->segments, 0) : steering->destination;
    const struct lookup_route route =
        steering->as_frame ? (struct lookup_route){0} : route_to(hearing, &first);
    const struct link_entry *link = link_table_find(
        hearing->facts->links, steering->way.interface ? hearing->request->interface : route.interface);
    const size_t link_mtu = link && link->mtu ? MIN(link->mtu, DATAGRAM_MAX_SIZE) : LEAST_MTU;
    const size_t mtu = route.mtu ? MIN(route.mtu, link_mtu) : link_mtu;
    return mtu - MIN(mtu, overhead_of(steering));
}

static bool is_within_limits(const struct hearing *hearing, size_t least)
{
    const struct policy_train *most = &hearing->policy->train;
    const struct tlv_train train = hearing->orders->train;
    const int64_t octets = (int64_t)(hearing->steering.size + overhead_of(&hearing->steering));
    if (train.count > most->replies || train.count * octets > most->octets)
        return false;
    return train.count == 1 ||
           (train.gap >= LEAST_GAP && 8 * octets * NANOS_S / train.gap <= most->rate &&
            (train.count - 1) * (int64_t)train.gap <= most->duration && least <= STEERING_KEPT_SIZE);
}

/* Returns the outcome. */
static enum reflector_counter rule_on_train(struct hearing *hearing)
{
    struct steering *steering = &hearing->steering;
    if (!hearing->policy->reply_trains)
        return DECLINED_NOT_PERMITTED;
    if (hearing->orders->path.kind == RETURN_NO_REPLY)
        return DECLINED_CONFLICT;
    if (hearing->reflection->is_repeated)
        return DECLINED_REPLAY;
    const size_t least = tlv_list_strip(&hearing->reflection->tlvs, (struct bytes){0});
    const size_t room = room_of(hearing);
    obey(hearing, TLV_TRAIN);
    steering->rulings.train_unmet = true;
    steering->size = tlv_train_reply_size(hearing->orders->train, least);
    if (steering->size > room) {
        steering->size = room >= least + TLV_HEADER_SIZE ? room : least;
        return DECLINED_MTU;
    }
    if (!is_within_limits(hearing, least))
        return DECLINED_TRAIN_LIMIT;
    steering->rulings.train_unmet = false;
    steering->count = hearing->orders->train.count;
    steering->gap = hearing->orders->train.gap;
    return COUNT_TRAINS;
}

static bool is_diverted(const struct steering *steering)
{
    return steering->is_redirected || steering->segments.count;
}

/* One reply to the sender that is no longer than its request is free. */
static bool pay(struct hearing *hearing)
{
    struct steering *steering = &hearing->steering;
    const struct config *config = hearing->reflector->config;
    const size_t size = steering->size ? steering->size : hearing->request->payload.size;
    if (steering->count == 1 && size <= hearing->request->payload.size && !is_diverted(steering))
        return true;
    steering->entry = (size_t)(hearing->policy - config->policies.entries);
    const struct budget_claim claim = {.entry = steering->entry,
                                       .octets = (uint64_t)steering->count * (size + overhead_of(steering)),
                                       .is_train = steering->count > 1};
    return budgets_spend(hearing->reflector->budgets, config, claim, hearing->reflector->now);
}

/* What is left when the budget is spent: one reply to the sender, no longer than its request. */
static void cut_back(struct hearing *hearing)
{
    struct steering *steering = &hearing->steering;
    if (is_diverted(steering))
        steering->rulings.obeyed &= ~TLV_BIT(TLV_RETURN_PATH);
    steering->outcomes &= ~(UINT64_C(1) << COUNT_REDIRECTED | UINT64_C(1) << COUNT_TRAINS);
    steering->rulings.train_unmet = true;
    steering->destination = hearing->request->remote;
    steering->is_redirected = false;
    steering->segments.count = 0;
    steering->size = 0;
    steering->count = 1;
    note(hearing, DECLINED_BUDGET);
}

struct steering steering_decide(struct reflector *reflector, const struct reflection *reflection,
                                const struct steering_facts *facts, const struct steering_orders *orders,
                                bool as_usual)
{
    const struct datagram *request = reflection->datagram;
    const struct address any = {.family = request->local.family, .port = request->local.port};
    struct hearing hearing = {.reflector = reflector,
                              .reflection = reflection,
                              .request = request,
                              .policy = reflection->policy,
                              .facts = facts,
                              .orders = orders,
                              .steering = {.source = request->to_many ? any : request->local,
                                           .destination = request->remote,
                                           .count = 1}};
    if (asks(orders, TLV_DESTINATION_NODE))
        rule_on_node(&hearing, as_usual);
    if (asks(orders, TLV_MICRO_SESSION))
        rule_on_member(&hearing, as_usual);
    if (asks(orders, TLV_RETURN_PATH)) {
        const enum reflector_counter outcome = rule_on_path(&hearing, as_usual);
        note(&hearing, outcome);
        if (outcome == COUNT_SAME_LINK || outcome == COUNT_REDIRECTED)
            obey(&hearing, TLV_RETURN_PATH);
    }
    if (asks(orders, TLV_TRAIN))
        note(&hearing, rule_on_train(&hearing));
    if (!pay(&hearing))
        cut_back(&hearing);
    return hearing.steering;
}

bool steering_is_unusual(const struct steering *steering, const struct datagram *request)
{
    return steering->way.interface || is_diverted(steering) ||
           !(address_is_wildcard(&steering->source) || address_same_ip(&steering->source, &request->local));
}

bool steering_is_permitted(const struct steering *steering, const struct policy *policy)
{
    return policy->reply_trains && policy->budget.trains && steering->count < policy->train.replies &&
           (policy->link_replies || !steering->as_frame) &&
           (!steering->is_redirected || is_listed(policy, &steering->destination)) &&
           lists_segments(policy, &steering->segments);
}

void steering_answer(struct reflector *reflector, struct reflection *reflection,
                     const struct steering *steering, struct datagram *reply, struct datagram_way *way)
{
    const struct bytes room = reply->payload;
    const struct bytes request = reflection->datagram->payload;
    *reply = *reflection->datagram;
    reply->payload =
        bytes_slice(room, 0, steering->size ? tlv_list_strip(&reflection->tlvs, room) : request.size);
    if (!steering->size)
        bytes_write(room, 0, request.data, request.size);
    reflection->datagram = reply;
    reflection->tlvs = tlv_list_survey(reply->payload, reflection->policy->auth);
    reflection->rulings = steering->rulings;
    reflect_answer(reflector, reflection);
    /* The padding comes last, as it would otherwise complete a TLV that was cut off. */
    if (steering->size) {
        tlv_list_pad(bytes_from(bytes_slice(room, 0, steering->size), reply->payload.size));
        reply->payload.size = steering->size;
    }
    *way = steering->way;
    way->segments = steering->segments.count ? &steering->segments : NULL;
    reply->way = way;
    reply->local = steering->source;
    reply->remote = steering->destination;
}
