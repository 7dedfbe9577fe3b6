/* What a handshake is to ask for, and where. */
#ifndef SENDER_CAPACITY_HANDSHAKE_PLAN_H
#define SENDER_CAPACITY_HANDSHAKE_PLAN_H

#include "capacity/pdu_auth.h"
#include "net/host.h"

/* An address has a door at each of the two usual ports, and one more for the oldest version. */
enum { DOORS_AN_ADDRESS = 3 };

/* A door is a place where a server may be, with the version in which to address it there. */
struct door {
    struct address address;
    unsigned version;
};

struct handshake_plan {
    struct door doors[DOORS_AN_ADDRESS * HOST_MAX_ADDRESSES]; /* to be tried in turn */
    size_t door_count;
    bool may_fall_back;    /* whether to try an older version if the server names one */
    const struct key *key; /* or NULL */
    unsigned auth_mode, key_id;
    unsigned place; /* among the test's servers, from 0 */
    unsigned modifiers, flows;
    uint32_t mbps[PDU_MAX_FLOWS];  /* the most that each flow will take; 0: not stated */
    struct activation_pdu request; /* in a pair, the first half of the flows go down and the rest up */
    uint32_t rows[PDU_MAX_FLOWS];
};

/* One flow's activation request, but for its version. */
struct activation_pdu handshake_plan_request(const struct handshake_plan *plan, size_t flow);

/* Sets the doors of a host whose port is `port`, or with 0 the usual ones. `version` 0 stands for any. */
void handshake_plan_doors(struct handshake_plan *plan, const struct host_addresses *addresses, uint16_t port,
                          unsigned version);

#endif
