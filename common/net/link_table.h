/* How the host's interfaces are stacked, at one moment. A table never changes, so threads may share it. */
#ifndef NET_LINK_TABLE_H
#define NET_LINK_TABLE_H

#include "base/error.h"

#include <net/if.h>

struct link_entry {
    int index;
    int master; /* the bridge, bond or VRF that it is a port of, or 0 */
    int parent; /* the interface that a VLAN or the like sends through, or 0 */
    bool is_vrf;
    char name[IF_NAMESIZE];
};

struct link_table {
    size_t count;
    struct link_entry *entries; /* by rising index */
    bool has_vrf;
};

/* NULL on failure. */
struct link_table *link_table_read(struct error *error);

/* Takes NULL. */
void link_table_free(struct link_table *table);

/* The VRF that an interface is or belongs to; NULL for the default one, and if `table` is NULL. */
const struct link_entry *link_table_vrf(const struct link_table *table, int index);

/* The same as an index, which is 0 for the default VRF. */
static inline int link_table_vrf_index(const struct link_table *table, int index)
{
    const struct link_entry *vrf = link_table_vrf(table, index);
    return vrf ? vrf->index : 0;
}

/* Whether what is sent on interface `upper` may leave through `lower`, directly or by way of others. */
bool link_table_is_below(const struct link_table *table, const struct link_entry *lower, int upper);

#endif
