#include "net/link_table.h"

#include "base/memory.h"
#include "net/link.h"

#include <errno.h>
#include <sys/socket.h>
#include <unistd.h>

#include <linux/rtnetlink.h>

/* The kernel fills no more than this with each part of a dump. */
enum { PART_SIZE = 32768 };

/* It lets devices be stacked no deeper. */
enum { MOST_NESTED = 8 };

/* A dump that interfaces changed under is begun again so often. */
enum { TRIES = 4 };

static bool is_text(struct bytes value, const char *text)
{
    return value.size == strlen(text) + 1 && memcmp(value.data, text, value.size) == 0;
}

/* The room of such a list is one less than a power of two. */
static void *grow(void *list, size_t count, size_t size)
{
    return count & (count + 1) ? list : memory_resize(list, 2 * count + 1, size);
}

static void add_link(struct link_table *table, struct bytes message)
{
    struct ifinfomsg info;
    bytes_read(message, 0, &info, sizeof info);
    const struct bytes list = bytes_from(message, NLMSG_ALIGN(sizeof info));
    const struct bytes details = link_attribute(list, IFLA_LINKINFO);
    const struct bytes kind = link_attribute(details, IFLA_INFO_KIND);
    const struct bytes name = link_attribute(list, IFLA_IFNAME);
    struct link_entry entry = {.index = info.ifi_index,
                               .is_vrf = is_text(kind, "vrf"),
                               .is_loopback = info.ifi_flags & IFF_LOOPBACK,
                               .is_aggregate = is_text(kind, "bond") || is_text(kind, "team"),
                               .address = link_address_read(link_attribute(list, IFLA_ADDRESS))};
    bytes_read(name, 0, entry.name, MIN(name.size, sizeof entry.name - 1));
    bytes_read(link_attribute(list, IFLA_MASTER), 0, &entry.master, sizeof entry.master);
    bytes_read(link_attribute(list, IFLA_MTU), 0, &entry.mtu, sizeof entry.mtu);
    if (is_text(kind, "vlan"))
        bytes_read(link_attribute(link_attribute(details, IFLA_INFO_DATA), IFLA_VLAN_ID), 0, &entry.vlan,
                   sizeof entry.vlan);
    /* The same attribute names a veth's other end, and an interface in another namespace. */
    if (!is_text(kind, "veth") && !link_attribute(list, IFLA_LINK_NETNSID).size)
        bytes_read(link_attribute(list, IFLA_LINK), 0, &entry.parent, sizeof entry.parent);
    table->entries = grow(table->entries, table->count, sizeof entry);
    table->entries[table->count++] = entry;
    table->has_vrf |= entry.is_vrf;
}

static void add_ip(struct link_table *table, struct bytes message)
{
    struct ifaddrmsg info;
    bytes_read(message, 0, &info, sizeof info);
    const struct bytes list = bytes_from(message, NLMSG_ALIGN(sizeof info));
    /* Where an address has a peer, the second attribute is that one's. */
    const struct bytes local = link_attribute(list, IFA_LOCAL);
    const struct link_ip ip = {address_read(local.size ? local : link_attribute(list, IFA_ADDRESS), 0),
                               (int)info.ifa_index};
    if (ip.address.family != info.ifa_family || info.ifa_flags & IFA_F_TENTATIVE)
        return;
    table->ips = grow(table->ips, table->ip_count, sizeof ip);
    table->ips[table->ip_count++] = ip;
}

/* Returns 0, EINTR if interfaces changed meanwhile, or another errno value. */
static int dump(int fd, uint16_t type, struct link_table *table, struct bytes buffer)
{
    const struct {
        struct nlmsghdr header;
        struct ifinfomsg body;
    } request = {
        {.nlmsg_len = sizeof request, .nlmsg_type = type, .nlmsg_flags = NLM_F_REQUEST | NLM_F_DUMP}};
    bool changed = false;
    *(type == RTM_GETLINK ? &table->count : &table->ip_count) = 0;
    /* The kernel makes each part before the call that asks for it, or takes the one before, returns. */
    for (ssize_t size = send(fd, &request, sizeof request, 0); size > 0;) {
        struct nlmsghdr header;
        size = recv(fd, buffer.data, buffer.size, 0);
        for (struct bytes rest = {buffer.data, (size_t)MAX(size, 0)}; rest.size;
             rest = bytes_from(rest, NLMSG_ALIGN(header.nlmsg_len))) {
            bytes_read(rest, 0, &header, sizeof header);
            changed |= header.nlmsg_flags & NLM_F_DUMP_INTR;
            if (header.nlmsg_type == NLMSG_DONE)
                return changed ? EINTR : 0;
            if (header.nlmsg_type < NLMSG_MIN_TYPE || header.nlmsg_len < sizeof header)
                return EPROTO;
            (type == RTM_GETLINK ? add_link : add_ip)(
                table, bytes_slice(rest, sizeof header, header.nlmsg_len - sizeof header));
        }
    }
    return errno;
}

static int compare_indexes(const void *a, const void *b)
{
    return ((const struct link_entry *)a)->index - ((const struct link_entry *)b)->index;
}

struct link_table *link_table_read(struct error *error)
{
    const int fd = link_open(false, error);
    if (fd < 0)
        return NULL;
    struct link_table *table = memory_new(1, sizeof *table);
    const struct bytes buffer = {memory_new(1, PART_SIZE), PART_SIZE};
    int failure = EINTR;
    for (int i = 0; i < TRIES && failure == EINTR; i++) {
        failure = dump(fd, RTM_GETLINK, table, buffer);
        if (!failure)
            failure = dump(fd, RTM_GETADDR, table, buffer);
    }
    close(fd);
    free(buffer.data);
    if (table->count && (!failure || failure == EINTR)) {
        qsort(table->entries, table->count, sizeof *table->entries, compare_indexes);
        return table;
    }
    error_format(error, "cannot list the interfaces: %s", error_words(failure).text);
    link_table_free(table);
    return NULL;
}

void link_table_free(struct link_table *table)
{
    if (!table)
        return;
    free(table->entries);
    free(table->ips);
    free(table);
}

const struct link_entry *link_table_find(const struct link_table *table, int index)
{
    if (!table)
        return NULL;
    return bsearch(&(struct link_entry){.index = index}, table->entries, table->count, sizeof *table->entries,
                   compare_indexes);
}

const struct link_entry *link_table_vrf(const struct link_table *table, int index)
{
    const struct link_entry *entry = table && table->has_vrf ? link_table_find(table, index) : NULL;
    for (int depth = 0; entry && !entry->is_vrf; depth++)
        entry = depth < MOST_NESTED ? link_table_find(table, entry->master) : NULL;
    return entry;
}

static bool is_below(const struct link_table *table, const struct link_entry *lower, int upper, int depth)
{
    for (size_t i = 0; depth < MOST_NESTED && i < table->count; i++) {
        const struct link_entry *above = &table->entries[i];
        if (link_entry_is_under(lower, above) &&
            (above->index == upper || is_below(table, above, upper, depth + 1)))
            return true;
    }
    return false;
}

bool link_table_is_below(const struct link_table *table, const struct link_entry *lower, int upper)
{
    return is_below(table, lower, upper, 0);
}
