#include "net/link.h"

#include <errno.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>

int link_open(bool watch, struct error *error)
{
    const unsigned groups = RTMGRP_LINK | RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR;
    const struct sockaddr_nl name = {.nl_family = AF_NETLINK, .nl_groups = watch ? groups : 0};
    const int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, NETLINK_ROUTE);
    if (fd >= 0 && bind(fd, (const struct sockaddr *)&name, sizeof name) == 0)
        return fd;
    error_format(error, "cannot open a netlink socket: %s", error_words(errno).text);
    if (fd >= 0)
        close(fd);
    return -1;
}

struct bytes link_attribute(struct bytes list, unsigned type)
{
    struct rtattr header;
    for (; list.size >= sizeof header; list = bytes_from(list, RTA_ALIGN(header.rta_len))) {
        bytes_read(list, 0, &header, sizeof header);
        if (header.rta_len < sizeof header)
            break;
        if ((header.rta_type & NLA_TYPE_MASK) == type)
            return bytes_slice(list, sizeof header, header.rta_len - sizeof header);
    }
    return bytes_slice(list, 0, 0);
}

struct bytes link_ask(int fd, struct bytes request, unsigned type, struct bytes room)
{
    struct nlmsghdr header;
    /* The kernel has answered by the time that send() returns. */
    const ssize_t size = send(fd, request.data, request.size, 0) < 0 ? -1 : recv(fd, room.data, room.size, 0);
    const struct bytes message = bytes_slice(room, 0, (size_t)MAX(size, 0));
    int refusal;
    bytes_read(message, 0, &header, sizeof header);
    bytes_read(message, sizeof header, &refusal, sizeof refusal);
    if (header.nlmsg_type == NLMSG_ERROR)
        errno = -refusal;
    return bytes_slice(message, sizeof header, header.nlmsg_type == type ? SIZE_MAX : 0);
}

/* 0 if there is none. Unlike if_nametoindex(), it needs no new descriptor. */
static int index_of(int fd, const char *interface)
{
    struct ifreq named = {0};
    snprintf(named.ifr_name, sizeof named.ifr_name, "%s", interface);
    return ioctl(fd, SIOCGIFINDEX, &named) < 0 ? 0 : named.ifr_ifindex;
}

bool link_count(int fd, const char *interface, struct link_counts *counts)
{
    const int index = index_of(fd, interface);
    if (!index)
        return false;
    struct {
        struct nlmsghdr header;
        struct if_stats_msg body;
    } request = {{.nlmsg_len = sizeof request, .nlmsg_type = RTM_GETSTATS, .nlmsg_flags = NLM_F_REQUEST},
                 {.ifindex = (uint32_t)index, .filter_mask = IFLA_STATS_FILTER_BIT(IFLA_STATS_LINK_64)}};
    uint8_t answer[512];
    const struct bytes body =
        link_ask(fd, (struct bytes){(uint8_t *)&request, sizeof request}, RTM_NEWSTATS, BYTES_OF(answer));
    const struct bytes figures = link_attribute(bytes_from(body, sizeof request.body), IFLA_STATS_LINK_64);
    if (!figures.size)
        return false;
    bytes_read(figures, 0, counts, sizeof *counts); /* the start of struct rtnl_link_stats64 */
    return true;
}

bool link_has_ingress_queue(int fd, const char *interface)
{
    struct {
        struct nlmsghdr header;
        struct tcmsg body;
    } request = {
        {.nlmsg_len = sizeof request, .nlmsg_type = RTM_GETQDISC, .nlmsg_flags = NLM_F_REQUEST | NLM_F_ECHO},
        {.tcm_ifindex = index_of(fd, interface), .tcm_parent = TC_H_INGRESS}};
    uint8_t answer[512];
    /* A queue that has been removed leaves a stand-in without a handle. */
    const struct bytes body =
        link_ask(fd, (struct bytes){(uint8_t *)&request, sizeof request}, RTM_NEWQDISC, BYTES_OF(answer));
    bytes_read(body, 0, &request.body, sizeof request.body);
    return body.size && request.body.tcm_handle;
}

void link_drain(int fd)
{
    char start;
    while (recv(fd, &start, sizeof start, 0) >= 0 || errno == ENOBUFS)
        continue;
}
