#include "net/lookup.h"

#include "net/link.h"

#include <errno.h>

#include <linux/rtnetlink.h>

/* A route with many next hops is cut off, after the attributes that are read. */
enum { REQUEST_SIZE = 160, ANSWER_SIZE = 1024 };

struct request {
    uint8_t octets[REQUEST_SIZE];
    size_t size;
};

static void append(struct request *request, const void *data, size_t size)
{
    bytes_write(BYTES_OF(request->octets), request->size, data, size);
    request->size += NLMSG_ALIGN(size);
}

static void add_attribute(struct request *request, uint16_t type, const void *value, size_t size)
{
    const struct rtattr header = {.rta_len = (uint16_t)RTA_LENGTH(size), .rta_type = type};
    append(request, &header, sizeof header);
    append(request, value, size);
}

static struct bytes ask(int fd, struct request *request, uint16_t type, unsigned answer_type,
                        struct bytes room)
{
    const struct nlmsghdr header = {
        .nlmsg_len = (uint32_t)request->size, .nlmsg_type = type, .nlmsg_flags = NLM_F_REQUEST};
    bytes_write(BYTES_OF(request->octets), 0, &header, sizeof header);
    return link_ask(fd, (struct bytes){request->octets, request->size}, answer_type, room);
}

static struct request route_request(const struct lookup_question *question, unsigned flags)
{
    const size_t size = address_ip_size(&question->to);
    const uint16_t ports[] = {htons(question->from.port), htons(question->to.port)};
    const uint32_t interface = question->interface ? (uint32_t)question->interface : question->to.scope;
    const struct rtmsg body = {.rtm_family = (uint8_t)question->to.family,
                               .rtm_dst_len = (uint8_t)(8 * size),
                               .rtm_src_len = (uint8_t)(question->from.family ? 8 * size : 0),
                               .rtm_flags = flags};
    struct request request = {.size = NLMSG_HDRLEN};
    append(&request, &body, sizeof body);
    add_attribute(&request, RTA_DST, question->to.ip, size);
    if (question->from.family)
        add_attribute(&request, RTA_SRC, question->from.ip, size);
    add_attribute(&request, RTA_OIF, &interface, sizeof interface);
    add_attribute(&request, RTA_MARK, &question->mark, sizeof question->mark);
    add_attribute(&request, RTA_IP_PROTO, &(uint8_t){IPPROTO_UDP}, sizeof(uint8_t));
    add_attribute(&request, RTA_SPORT, &ports[0], sizeof *ports);
    add_attribute(&request, RTA_DPORT, &ports[1], sizeof *ports);
    return request;
}

/* An IPv4 route names an IPv6 gateway in another attribute, behind its family. */
static struct address next_hop_of(struct bytes list, const struct address *destination)
{
    const struct bytes via = bytes_from(link_attribute(list, RTA_VIA), sizeof(sa_family_t));
    const struct bytes gateway = via.size ? via : link_attribute(list, RTA_GATEWAY);
    const struct address address = address_read(gateway, 0);
    return address.family ? address : *destination;
}

static struct lookup_route find(int fd, const struct lookup_question *question, unsigned flags)
{
    struct request request = route_request(question, flags);
    uint8_t room[ANSWER_SIZE];
    struct rtmsg body;
    const struct bytes answer = ask(fd, &request, RTM_GETROUTE, RTM_NEWROUTE, BYTES_OF(room));
    const struct bytes list = bytes_from(answer, sizeof body);
    struct lookup_route route = {.next_hop = next_hop_of(list, &question->to)};
    bytes_read(answer, 0, &body, sizeof body);
    if (body.rtm_type == RTN_UNICAST || body.rtm_type == RTN_LOCAL)
        route.kind = body.rtm_type == RTN_UNICAST ? LOOKUP_UNICAST : LOOKUP_LOCAL;
    else if (answer.size || errno != ENETUNREACH)
        route.kind = LOOKUP_OTHER;
    bytes_read(link_attribute(list, RTA_OIF), 0, &route.interface, sizeof route.interface);
    bytes_read(link_attribute(link_attribute(list, RTA_METRICS), RTAX_MTU), 0, &route.mtu, sizeof route.mtu);
    return route;
}

struct lookup_route lookup_route(int fd, const struct lookup_question *question)
{
    return find(fd, question, 0);
}

bool lookup_leads_through(int fd, const struct lookup_question *question)
{
    const bool v4 = question->to.family == AF_INET;
    const struct lookup_route route = find(fd, question, v4 ? RTM_F_FIB_MATCH : 0);
    return route.kind == LOOKUP_LOCAL ||
           (route.kind == LOOKUP_UNICAST && (v4 || route.interface == question->interface));
}

struct lookup_neighbour lookup_neighbour(int fd, int interface, const struct address *address)
{
    const unsigned confirmed = NUD_REACHABLE | NUD_PERMANENT | NUD_NOARP;
    struct ndmsg body = {.ndm_family = (uint8_t)address->family, .ndm_ifindex = interface};
    struct request request = {.size = NLMSG_HDRLEN};
    uint8_t room[ANSWER_SIZE];
    append(&request, &body, sizeof body);
    add_attribute(&request, NDA_DST, address->ip, address_ip_size(address));
    const struct bytes answer = ask(fd, &request, RTM_GETNEIGH, RTM_NEWNEIGH, BYTES_OF(room));
    bytes_read(answer, 0, &body, sizeof body);
    return (struct lookup_neighbour){
        .known = body.ndm_state & (confirmed | NUD_STALE | NUD_DELAY | NUD_PROBE),
        .confirmed = body.ndm_state & confirmed,
        .address = link_address_read(link_attribute(bytes_from(answer, sizeof body), NDA_LLADDR))};
}
