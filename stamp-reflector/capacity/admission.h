/* The server's side of the handshake: which requests it takes, and what it answers. It does no I/O. */
#ifndef REFLECTOR_CAPACITY_ADMISSION_H
#define REFLECTOR_CAPACITY_ADMISSION_H

#include "net/datagram.h"
#include "stamp-reflector/capacity/roster.h"

/* Signed setups that are remembered until their time has run out. With more than these, the next is refused.
 */
enum { ADMISSION_REPLAYS = 4096 };

/* Starts as zeros, but for the policy and its keys. */
struct admission {
    struct capacity_policy policy;
    struct key keys[CAPACITY_MAX_NUMBERS]; /* in the order of policy.keys */
    size_t replay_count;
    struct signed_setup {
        uint64_t digest;
        int64_t seen;
    } replays[ADMISSION_REPLAYS];
    struct roster roster;
};

/* Both clocks. */
struct instant {
    int64_t now, unix_time;
};

/*
 * Judges what came to a control port. With CAPACITY_SETUPS the caller finds the applicant a seat and a test
 * port, unless roster_find() has one: then the request was repeated.
 */
enum capacity_counter admission_judge_setup(struct admission *admission, const struct datagram *datagram,
                                            struct instant instant, struct applicant *applicant);

/* The response for that fate; empty if it gets silence. */
struct bytes admission_answer_setup(const struct admission *admission, const struct applicant *applicant,
                                    enum capacity_counter fate, uint16_t test_port, struct instant instant,
                                    struct bytes out);

/* Judges what came to a waiting seat's test port. Anything but CAPACITY_FLOWS gets silence. */
enum capacity_counter admission_read_activation(const struct seat *seat, const struct datagram *datagram,
                                                struct instant instant, struct activation_pdu *request);

/* Coerces the parameters, and with CAPACITY_FLOWS makes the seat run. setup->agreed is the response either
 * way. */
enum capacity_counter admission_activate(struct admission *admission, struct seat *seat,
                                         const struct activation_pdu *request, uint32_t mtu,
                                         struct instant instant, struct transfer_setup *setup);

#endif
