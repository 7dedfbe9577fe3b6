#include "stamp-sender/probe/members.h"

#include "base/memory.h"
#include "net/link_source.h"
#include "net/lookup.h"
#include "stamp/tlv/micro_session.h"

#include <errno.h>

/* Routes, neighbours and interfaces change unannounced, and are looked up this often. */
#define WAY_LIFE (2 * NANOS_S)

/* The kernel asks a neighbour three times, a second apart. */
#define NEIGHBOUR_PATIENCE (3 * NANOS_S)

enum { DISCARD_PORT = 9 };

struct members {
    struct lane *lanes;
    size_t count;
    struct loop *loop;
    struct endpoint inlet;
    struct endpoint_observer observer;
    struct link_source *frames;
    struct loop_watch watch;
    struct link_table *links;
    int64_t opened_at, looked_at;
    bool has_begun;
};

static const struct target_options *options_of(const struct members *members)
{
    return session_options(members->inlet.session);
}

static struct endpoint *assign(void *context, struct endpoint *inlet, const struct datagram *reply)
{
    const struct members *members = context;
    const struct packet_reply packet = packet_read_reply(reply->payload, options_of(members)->auth);
    const int arrival = link_source_find(members->frames, reply, members->links).back.interface;
    for (struct lane *lane = members->lanes; lane < members->lanes + members->count; lane++)
        if (window_find(lane->session.window, &packet.sender))
            return session_owns_reply(&lane->session, reply,
                                      !arrival || arrival == lane->endpoint.way.interface)
                       ? &lane->endpoint
                       : NULL;
    return inlet;
}

static void pass_trouble(void *context, const uint32_t *sequence, struct words trouble)
{
    const struct endpoint_observer *observer = ((const struct members *)context)->lanes->endpoint.observer;
    observer->trouble(observer->context, sequence, trouble);
}

static void pass_served(void *context)
{
    const struct endpoint_observer *observer = ((const struct members *)context)->lanes->endpoint.observer;
    observer->served(observer->context);
}

struct members *members_create(struct lane *lanes, size_t count, struct loop *loop)
{
    struct members *members = memory_new(1, sizeof *members);
    *members = (struct members){
        .lanes = lanes,
        .count = count,
        .loop = loop,
        .inlet = {.shared = lanes->endpoint.shared,
                  .session = &lanes->session,
                  .observer = &members->observer},
        .observer = {.trouble = pass_trouble, .served = pass_served, .assign = assign, .context = members}};
    return members;
}

static void close_frames(struct members *members)
{
    if (members->frames)
        loop_unwatch(members->loop, &members->watch);
    link_source_close(members->frames);
    members->frames = NULL;
}

void members_close(struct members *members)
{
    if (!members)
        return;
    close_frames(members);
    endpoint_close(&members->inlet);
}

void members_destroy(struct members *members)
{
    members_close(members);
    if (members)
        link_table_free(members->links);
    free(members);
}

struct endpoint *members_inlet(struct members *members)
{
    return &members->inlet;
}

/* Frames do not make the kernel ask for a neighbour, or check on one. An empty datagram to the discard port
 * does. */
static void rouse_neighbour(const struct members *members, const struct link_entry *link)
{
    struct udp_options options = target_options_socket(options_of(members), members->inlet.remote.family);
    struct datagram datagram = {.remote = members->inlet.remote};
    struct error ignored;
    options.local.port = 0;
    options.interface = link->name;
    options.ttl = 1;
    datagram.remote.port = DISCARD_PORT;
    struct udp *udp = udp_open(&options, &ignored);
    if (udp)
        udp_send(udp, &datagram, 1);
    udp_close(udp);
}

static uint16_t tag_between(const struct link_table *links, const struct link_entry *member, int upper)
{
    for (const struct link_entry *link = links->entries; link < links->entries + links->count; link++)
        if (link->vlan && link_table_is_below(links, member, link->index) &&
            (link->index == upper || link_table_is_below(links, link, upper)))
            return link->vlan;
    return 0;
}

/* A link that is no port of anything has its own routes. `route` is then changed to the one through it. */
static bool check_member(const struct members *members, const struct link_entry *link, int fd,
                         struct lookup_question question, struct lookup_route *route, struct error *error)
{
    const struct link_entry *master = link_table_find(members->links, link->master);
    const struct link_entry *usual = link_table_find(members->links, route->interface);
    const struct words host = address_ip_text(&question.to);
    errno = EINVAL;
    if (link->is_aggregate)
        return error_set(error, "%s is a bond; name its members, as ip link show master %s lists them",
                         link->name, link->name);
    if (route->kind == LOOKUP_LOCAL)
        return error_set(error, "%s is this host, so no member link leads there", host.text);
    if (usual && link_table_is_below(members->links, link, usual->index))
        return true;
    errno = ENODEV;
    if (master && !master->is_vrf)
        return error_set(error, "%s is a member of %s, but the route to %s does not lead through that",
                         link->name, master->name, host.text);
    question.interface = link->index;
    question.from = (struct address){0};
    *route = lookup_route(fd, &question);
    return route->kind == LOOKUP_UNICAST ||
           error_set(error, "no route to %s leads through %s", host.text, link->name);
}

/* A way stays as it was while the next hop is unknown, as asking for that may fail through one bad member. */
static bool find_way(struct members *members, size_t index, int fd, bool rouses, struct error *error)
{
    const struct target_options *options = options_of(members);
    const char *name = options->tlvs.members.names[index];
    const struct link_entry *link = link_table_find(members->links, (int)if_nametoindex(name));
    const struct lookup_question question = {.to = members->inlet.remote,
                                             .from = members->inlet.session->setup.ledger->clues.route.source,
                                             .interface = (int)members->inlet.interface,
                                             .mark = (uint32_t)options->mark};
    struct lookup_route route = lookup_route(fd, &question);
    errno = ENODEV;
    if (!link)
        return error_set(error, "there is no member link '%s'", name);
    if (!check_member(members, link, fd, question, &route, error))
        return false;
    const struct link_entry *upper = link_table_find(members->links, route.interface);
    const struct lookup_neighbour neighbour = lookup_neighbour(fd, route.interface, &route.next_hop);
    if (upper && !neighbour.confirmed && rouses && (upper == link || index == 0))
        rouse_neighbour(members, upper);
    if (upper && (neighbour.known || !upper->address.size))
        members->lanes[index].endpoint.way =
            (struct datagram_way){.interface = link->index,
                                  .next_hop = neighbour.address,
                                  .vlan = tag_between(members->links, link, route.interface)};
    return true;
}

static bool find_ways(struct members *members, bool afresh, struct error *error)
{
    const int fd = endpoint_shared_netlink(members->inlet.shared, error);
    struct link_table *links = afresh && fd >= 0 ? link_table_read(error) : NULL;
    if (links) {
        link_table_free(members->links);
        members->links = links;
    }
    bool found = fd >= 0 && members->links;
    for (size_t i = 0; fd >= 0 && members->links && i < members->count && (found || members->has_begun); i++)
        found = find_way(members, i, fd, afresh, error);
    return found;
}

static void frames_ready(void *context, unsigned events)
{
    link_source_drain(context);
}

static bool watch_frames(struct members *members, struct error *error)
{
    const struct link_filter filter = {.port_count = 1,
                                       .ports = {members->inlet.port},
                                       .starts = {PACKET_SIZE, PACKET_AUTH_SIZE},
                                       .types = {TLV_MICRO_SESSION, TLV_MICRO_SESSION, TLV_MICRO_SESSION}};
    close_frames(members);
    members->frames = link_source_open(&filter, error);
    if (!members->frames) {
        errno = EPERM;
        return error_prefix(error, "cannot tell the members of a bond apart: ");
    }
    members->watch = (struct loop_watch){
        .fd = link_source_fd(members->frames), .ready = frames_ready, .context = members->frames};
    return loop_watch(members->loop, &members->watch, LOOP_READABLE, error);
}

bool members_open(struct members *members, const struct address *remote, struct error *error)
{
    members->opened_at = members->looked_at = clock_monotonic();
    members->has_begun = false;
    for (size_t i = 0; i < members->count; i++)
        members->lanes[i].endpoint.way = (struct datagram_way){0};
    return endpoint_open(&members->inlet, remote, error) && watch_frames(members, error) &&
           find_ways(members, true, error);
}

bool members_are_ready(struct members *members, int64_t now)
{
    struct error ignored;
    const bool is_stale = now - members->looked_at >= WAY_LIFE;
    bool all_known = true;
    if (is_stale) {
        members->looked_at = now;
        endpoint_find_route(&members->inlet);
    }
    if (is_stale || !members->has_begun)
        find_ways(members, is_stale, &ignored);
    for (size_t i = 0; i < members->count; i++)
        all_known = all_known && members->lanes[i].endpoint.way.interface;
    members->has_begun = members->has_begun || all_known || now - members->opened_at >= NEIGHBOUR_PATIENCE;
    return members->has_begun;
}
