/*
 * How the host's interfaces are stacked, and their addresses, at one moment. A table never changes, so
 * threads may share it.
 */
#ifndef NET_LINK_TABLE_H
#define NET_LINK_TABLE_H

#include "net/address.h"
#include "net/link_address.h"

#include <net/if.h>

struct link_entry {
    int index;
    int master; /* the bridge, bond or VRF that it is a port of, or 0 */
    int parent; /* the interface that a VLAN or the like sends through, or 0 */
    uint32_t mtu;
    uint16_t vlan; /* the 802.1Q tag that it adds, or 0 */
    bool is_vrf, is_loopback;
    bool is_aggregate; /* a bond or a team */
    struct link_address address;
    char name[IF_NAMESIZE];
};

/* An IP address of this host. */
struct link_ip {
    struct address address;
    int interface;
};

struct link_table {
    size_t count;
    struct link_entry *entries; /* by rising index */
    bool has_vrf;
    size_t ip_count;
    struct link_ip *ips;
};

/* NULL on failure. */
struct link_table *link_table_read(struct error *error);

/* Takes NULL. */
void link_table_free(struct link_table *table);

/* NULL if there is no such interface, and if `table` is NULL. */
const struct link_entry *link_table_find(const struct link_table *table, int index);

/* The VRF that an interface is or belongs to; NULL for the default one, and if `table` is NULL. */
const struct link_entry *link_table_vrf(const struct link_table *table, int index);

/* The same as an index, which is 0 for the default VRF. */
static inline int link_table_vrf_index(const struct link_table *table, int index)
{
    const struct link_entry *vrf = link_table_vrf(table, index);
    return vrf ? vrf->index : 0;
}

/* Whether `upper` sends through `lower` with no interface between them. */
static inline bool link_entry_is_under(const struct link_entry *lower, const struct link_entry *upper)
{
    return lower->master == upper->index || upper->parent == lower->index;
}

/* Whether what is sent on interface `upper` may leave through `lower`, directly or by way of others. */
bool link_table_is_below(const struct link_table *table, const struct link_entry *lower, int upper);

#endif
