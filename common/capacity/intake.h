/* What arrived of the load in one stretch of time: a trial or a sub-interval. */
#ifndef CAPACITY_INTAKE_H
#define CAPACITY_INTAKE_H

#include "base/nanos.h"
#include "capacity/pdu.h"

enum intake_state {
    INTAKE_MISSING,  /* no status message brought it */
    INTAKE_UNUSABLE, /* the peer's figures cannot be true */
    INTAKE_MEASURED,
};

/* Times are nanoseconds, or NANOS_UNKNOWN. */
struct intake {
    enum intake_state state;
    int64_t duration;
    uint64_t datagrams, octets; /* of UDP payload; a duplicate is included, at the mean size of the rest */
    uint64_t lost, reordered, duplicates;
    uint64_t marked;       /* with CE, without the duplicates; 0 also if that is not counted */
    uint64_t recovered;    /* late ones that still stand as lost in an earlier stretch */
    uint64_t socket_drops; /* at the receiving end; 0 also if that end does not tell */

    int64_t delay_min, delay_max; /* one way, above the least of the test */
    double delay_sum;
    uint64_t delay_count;
    int64_t rtt_min, rtt_max;
    int64_t least_rtt, least_one_way; /* of the test so far; the second includes the clocks' offset */

    /* Flows may take paths of different length, so these are taken for each flow before flows are added. */
    int64_t rtt_rise_min, rtt_rise_max; /* the round trip above the flow's least */
    int64_t one_way_min;                /* the shortest delay of this stretch, with the clocks' offset */
};

/* Measured, with nothing in it. */
extern const struct intake intake_empty;

/* Sets the members that are taken for each flow, from the others. */
void intake_relate(struct intake *intake);

/* Adds another flow's or another time's. The duration stays. */
void intake_add(struct intake *sum, const struct intake *part);

/* IP-layer bit/s without duplicates. `overhead` is that of IP and UDP. */
double intake_rate(const struct intake *intake, uint32_t overhead);

/* `count` as a share of the datagrams that were sent; NAN if there were none. */
double intake_share(const struct intake *intake, uint64_t count);

/* What is lost once the recovered packets are taken off. */
uint64_t intake_net_loss(const struct intake *intake);

int64_t intake_mean_delay(const struct intake *intake);

/* Rounded, or PDU_NO_DATA. */
uint32_t intake_ms(int64_t nanos);

struct status_counts intake_to_wire(const struct intake *intake);

/* The sub-interval in a status message, which should have lasted `nominal`. */
struct intake intake_from_wire(const struct status_pdu *status, int64_t nominal);

#endif
