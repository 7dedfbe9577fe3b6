/*
 * The client's side of setup and activation, for all flows of a test. It finds the port, the version and the
 * server's packet sizes, repeats what is lost, and does no I/O.
 */
#ifndef SENDER_CAPACITY_HANDSHAKE_H
#define SENDER_CAPACITY_HANDSHAKE_H

#include "crypto/random.h"
#include "stamp-sender/capacity/handshake_plan.h"
#include "stamp-sender/capacity/refusal.h"
#include "udp/udp.h"

struct handshake_flow {
    enum { STAGE_SETUP, STAGE_ACTIVATION, STAGE_ACTIVE } stage;
    struct pdu_auth auth;
    struct address test_address;
    struct activation_pdu agreed;
    uint8_t message[PDU_MAX_SIZE];
    size_t message_size;
    int64_t first_sent, send_at;
    unsigned tries, unsent; /* how often the message was due, and how often this host did not send it */
};

struct handshake {
    struct handshake_plan plan; /* its version and modifiers change to those that the server wants */
    enum handshake_state { HANDSHAKE_SETUP, HANDSHAKE_ACTIVATION, HANDSHAKE_DONE, HANDSHAKE_FAILED } state;
    struct handshake_failure failure;
    struct error error; /* the failure in words */
    size_t door;
    unsigned round; /* each round needs new sockets, of its door's family */
    struct handshake_flow flows[PDU_MAX_FLOWS];
    int64_t round_trip;  /* of the quickest exchange */
    int64_t answered_at; /* when it last completed a stage */

    struct random random;
    uint32_t test_id;
    int64_t give_up_at;
    unsigned flipped; /* modifiers that were tried both ways */
    bool restarted;   /* a silent activation has been answered with a new setup */
    struct refusal_hints hints;
};

/* Handshakes with the same seed give their flows the same test ID. */
void handshake_start(struct handshake *handshake, const struct handshake_plan *plan, uint64_t seed,
                     int64_t now);

/* Puts off the activation, which is due as soon as all flows are set up, until this time. */
void handshake_activate_at(struct handshake *handshake, int64_t time);

/* Runs the timeouts, which may begin a new round. */
void handshake_advance(struct handshake *handshake, int64_t now);

/* Whether a message of this flow is due. It stays valid until the next call. */
bool handshake_next(struct handshake *handshake, size_t flow, int64_t now, int64_t unix_time,
                    struct datagram *datagram);

void handshake_receive(struct handshake *handshake, size_t flow, const struct datagram *datagram, int64_t now,
                       int64_t unix_time);

/* This host did not send the flow's message, or has no socket for it. `cause` is an errno value. */
void handshake_unsent(struct handshake *handshake, size_t flow, int cause, int64_t now);

/* An ICMP error came back. */
void handshake_bounce(struct handshake *handshake, const struct bounce *bounce, int64_t now);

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
