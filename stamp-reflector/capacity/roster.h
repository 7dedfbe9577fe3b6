/* The flows that the server has accepted, and the limits that they share. */
#ifndef REFLECTOR_CAPACITY_ROSTER_H
#define REFLECTOR_CAPACITY_ROSTER_H

#include "crypto/random.h"
#include "stamp-reflector/capacity/counters.h"
#include "stamp-reflector/config/capacity_policy.h"

enum {
    ROSTER_WAITING = 256, /* setups that await their activation */
    ROSTER_SEATS = 1024,
    ROSTER_HISTORY = 8192, /* tests remembered for tests_per_hour */
};

/* What a client sent before it broke off may arrive this long after its next request, out of another queue.
 */
#define ROSTER_STRAGGLING (100 * NANOS_MS)

/* The timeout of RFC 9097. A server may wait longer for a client, but not while that asks for its next test.
 */
#define ROSTER_ABSENCE NANOS_S

/* A setup request, and all that its activation will need. */
struct applicant {
    struct address client;
    struct setup_pdu request;
    struct pdu_auth auth;
    int64_t asked_at; /* when the request came */
    int vrf;          /* that it came from, or 0; VRFs may have the same addresses */
};

/* Whether the one repeats the other. */
bool applicant_same_request(const struct applicant *a, const struct applicant *b);

/* The bit/s that it says its flow will need at most, or 0. */
static inline int64_t applicant_stated_rate(const struct applicant *applicant)
{
    return (applicant->request.bandwidth & SETUP_MAX_MBPS) * RATE_MEGA;
}

/* The part of max_rate without which a flow is refused. */
struct roster_claim {
    bool upstream;
    int64_t rate; /* bit/s; 0: none */
};

struct seat {
    enum { SEAT_FREE, SEAT_WAITING, SEAT_RUNNING } state;
    struct applicant applicant;

    /* While it runs. */
    bool upstream;
    uint32_t flows_this_way; /* of its test, at least 1 */
    int64_t test_began;      /* when its test's first flow did */
    int64_t reserved;        /* bit/s; 0: it shares what the others leave */
    int64_t ceiling;         /* bit/s */
    int64_t heard_at;        /* when its client was last heard; until then, when it began */
    int64_t origin;          /* upstream, when its first sub-interval begins; 0 until load has come */
    bool stopping;
    bool unheard;   /* its client has not been heard yet, or not for the usual timeout */
    bool displaced; /* by its client's next test: the server is to stop it */
};

/* Starts as zeros. */
struct roster {
    size_t used; /* no seat beyond these was ever taken */
    struct random random;
    size_t remembered;
    struct seat seats[ROSTER_SEATS];
    struct past_test {
        struct address client;
        int vrf;
        int64_t began;
    } history[ROSTER_HISTORY];
};

/* CAPACITY_SETUPS if the limits leave room for this flow; else the reason. Waiting seats hold nothing back.
 */
enum capacity_counter roster_judge(const struct roster *roster, const struct capacity_policy *policy,
                                   const struct applicant *applicant, int64_t now);

/* The part of max_rate in one direction that no flow has reserved. */
int64_t roster_rate_left(const struct roster *roster, const struct capacity_policy *policy,
                         const struct applicant *applicant, bool upstream);

/*
 * Whether the applicant lacks room only because of flows whose clients have not been heard since it asked.
 * Those may have broken off, and only time tells.
 */
bool roster_in_doubt(const struct roster *roster, const struct capacity_policy *policy,
                     const struct applicant *applicant, struct roster_claim claim, int64_t now);

/* The waiting seat that this very request has already, or NULL. */
struct seat *roster_find(struct roster *roster, const struct applicant *applicant);

/* A seat that is now waiting; NULL if too many are. */
struct seat *roster_add(struct roster *roster, const struct applicant *applicant);

/* A waiting seat to give up for the applicant, or NULL. Chance picks it, so that a flood cannot be sure to
 * hit any one. */
struct seat *roster_victim(struct roster *roster, const struct applicant *applicant);

/* The flows of the applicant's test that run in one direction, with its own. */
uint32_t roster_flows_this_way(const struct roster *roster, const struct applicant *applicant, bool upstream);

/* Makes a waiting seat run, and marks those that give way to it. */
void roster_run(struct roster *roster, struct seat *seat, bool upstream, int64_t reserved, int64_t now);

/* Brings a running seat up to date with its flow. */
void roster_update(struct seat *seat, const struct transfer_progress *progress, int64_t now);

/* The latest origin among the flows of the seat's test. */
int64_t roster_origin(const struct roster *roster, const struct seat *seat);

/* Sets each running seat's ceiling. */
void roster_share(struct roster *roster, const struct capacity_policy *policy);

void roster_remove(struct seat *seat);

#endif
