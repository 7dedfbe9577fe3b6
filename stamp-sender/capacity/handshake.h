/*
 * The client's side of setup and activation, for all flows of a test. It finds the port, the version and the
 * server's packet sizes, repeats what is lost, and does no I/O.
 */
#ifndef SENDER_CAPACITY_HANDSHAKE_H
#define SENDER_CAPACITY_HANDSHAKE_H

#include "capacity/pdu_auth.h"
#include "crypto/random.h"
#include "net/host.h"
#include "udp/udp.h"

/* Where a server may be, and what it may speak. */
struct door {
    struct address address;
    unsigned version;
};

struct handshake_plan {
    struct door doors[3 * HOST_MAX_ADDRESSES]; /* to be tried in turn */
    size_t door_count;
    bool may_fall_back;    /* to an older version that the server names */
    const struct key *key; /* or NULL */
    unsigned auth_mode, key_id;
    unsigned modifiers, flows;
    uint32_t mbps[PDU_MAX_FLOWS]; /* the most that each flow will take; 0: not stated */
    struct activation_pdu request;
    uint32_t rows[PDU_MAX_FLOWS];
};

struct handshake_flow {
    enum { STAGE_SETUP, STAGE_ACTIVATION, STAGE_ACTIVE } stage;
    struct pdu_auth auth;
    struct address test_address;
    struct activation_pdu agreed;
    uint8_t message[PDU_MAX_SIZE];
    size_t message_size;
    int64_t first_sent, send_at;
};

struct handshake {
    struct handshake_plan plan; /* learns the version and the modifiers */
    enum { HANDSHAKE_SETUP, HANDSHAKE_ACTIVATION, HANDSHAKE_DONE, HANDSHAKE_FAILED } state;
    struct error error;
    size_t door;
    unsigned round; /* each needs new sockets, of the door's family */
    struct handshake_flow flows[PDU_MAX_FLOWS];
    int64_t round_trip; /* of the quickest exchange */

    struct random random;
    uint32_t test_id;
    int64_t give_up_at;
    unsigned flipped; /* modifiers that were tried both ways */
    bool restarted;
    bool silence;    /* some door neither answered nor bounced */
    unsigned rumour; /* a refusal that could not be authenticated */
    bool clocks_differ;
    struct words bounce; /* the latest ICMP error or failure to send */
};

/* Adds the doors of a host whose port is `port`, or with 0 the usual ones. `version` 0 stands for any. */
void handshake_plan_doors(struct handshake_plan *plan, const struct host_addresses *addresses, uint16_t port,
                          unsigned version);

void handshake_start(struct handshake *handshake, const struct handshake_plan *plan, uint64_t seed,
                     int64_t now);

/* Runs the timeouts, which may begin a new round. */
void handshake_advance(struct handshake *handshake, int64_t now);

/* Whether a message of this flow is due. It stays valid until the next call. */
bool handshake_next(struct handshake *handshake, size_t flow, int64_t now, int64_t unix_time,
                    struct datagram *datagram);

void handshake_receive(struct handshake *handshake, size_t flow, const struct datagram *datagram, int64_t now,
                       int64_t unix_time);

/* A message could not be sent, or an ICMP error came back. */
void handshake_bounce(struct handshake *handshake, const char *reason, int64_t now);

int64_t handshake_deadline(const struct handshake *handshake);

static inline bool handshake_is_over(const struct handshake *handshake)
{
    return handshake->state >= HANDSHAKE_DONE;
}

static inline const struct door *handshake_door(const struct handshake *handshake)
{
    return &handshake->plan.doors[handshake->door];
}

#endif
