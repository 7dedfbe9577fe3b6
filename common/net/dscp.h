/* The traffic class octet: a DSCP in its upper six bits, ECN in the lower two. */
#ifndef NET_DSCP_H
#define NET_DSCP_H

#include "settings/field.h"

enum { DSCP_COUNT = 64, DSCP_CS6 = 48, DSCP_CS7 = 56, DSCP_ECN_CE = 3 };

static inline uint8_t dscp_of(unsigned traffic_class)
{
    return (uint8_t)(traffic_class >> 2 & 0x3f);
}

static inline uint8_t dscp_ecn_of(unsigned traffic_class)
{
    return (uint8_t)(traffic_class & 3);
}

/* Whether these ECN bits are ECT(0) or ECT(1), which a router may mark. */
static inline bool dscp_ecn_is_capable(unsigned ecn)
{
    return ecn && ecn != DSCP_ECN_CE;
}

/* Whether a router has signalled congestion in a packet that was sent ECN-capable. */
static inline bool dscp_ecn_is_marked(unsigned sent, unsigned arrived)
{
    return dscp_ecn_is_capable(sent) && arrived == DSCP_ECN_CE;
}

static inline uint8_t dscp_traffic_class(unsigned dscp, unsigned ecn)
{
    return (uint8_t)(dscp << 2 | ecn);
}

/* "EF", or the number of a code point that has no name. */
struct words dscp_name(unsigned dscp);
const char *dscp_ecn_name(unsigned ecn);

extern const struct field_type dscp_field;     /* int64_t, from a name in any letter case or a number */
extern const struct field_type dscp_set_field; /* uint64_t with a bit for each; "all" and "none" too */

#endif
