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
 * A test that broke off a moment ago looks like one that runs. So where such a test is all that stands in a
 * request's way, the answer waits: until that test's client is heard, which refuses the request, or until the
 * test has timed out. A client waits only a second for each answer, so the setup is accepted after a part of
 * that time, and the activation waits for the rest.
 */
#define ADMISSION_SETUP_WAIT (300 * NANOS_MS)
#define ADMISSION_WHOLE_WAIT (ROSTER_STRAGGLING + ROSTER_ABSENCE + 100 * NANOS_MS)

/*
 * Judges what came to a control port. With CAPACITY_SETUPS the caller finds the applicant a seat and a test
 * port, unless roster_find() has one: then the request was repeated. It first asks admission_setup_waits().
 */
enum capacity_counter admission_judge_setup(struct admission *admission, const struct datagram *datagram,
                                            struct instant instant, struct applicant *applicant);

/* Whether it is too early to answer a setup that has been accepted. */
bool admission_setup_waits(const struct admission *admission, const struct applicant *applicant, int64_t now);

/* The fate of such a setup once it waits no more. */
enum capacity_counter admission_review_setup(const struct admission *admission,
                                             const struct applicant *applicant, int64_t now);

/* The response for that fate; empty if it gets silence. */
struct bytes admission_answer_setup(const struct admission *admission, const struct applicant *applicant,
                                    enum capacity_counter fate, uint16_t test_port, struct instant instant,
                                    struct bytes out);

/* Judges what came to a waiting seat's test port. Anything but CAPACITY_FLOWS gets silence. */
enum capacity_counter admission_read_activation(const struct seat *seat, const struct datagram *datagram,
                                                struct instant instant, struct activation_pdu *request);

/* Whether it is too early for admission_activate(). */
bool admission_activation_waits(const struct admission *admission, const struct seat *seat,
                                const struct activation_pdu *request, int64_t now);

/* Coerces the parameters, and with CAPACITY_FLOWS makes the seat run. setup->agreed is the response either
 * way. */
enum capacity_counter admission_activate(struct admission *admission, struct seat *seat,
                                         const struct activation_pdu *request, uint32_t mtu,
                                         struct instant instant, struct transfer_setup *setup);

#endif
