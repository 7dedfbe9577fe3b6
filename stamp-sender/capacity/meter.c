#include "stamp-sender/capacity/meter.h"

#include <math.h>
#include <stdlib.h>

#include <linux/if_ether.h>

/* A reading that is off by more than one part in so many of a sub-interval stands for another time. */
enum { OFF_ONE_IN = 10 };

/* An interface has missed the load if it counted less than this share of it. Bundles have fewer headers. */
#define COUNTED_SHARE 0.9

void meter_take(struct subinterval *subinterval, const struct meter_reading *start,
                const struct meter_reading *end, struct meter_allowance allowance)
{
    const struct intake *intake = &subinterval->intake;
    const int64_t slack = (end->due - start->due) / OFF_ONE_IN;
    if (!start->taken || !end->taken || llabs(start->at - start->due) > slack ||
        llabs(end->at - end->due) > slack || end->interface_octets < start->interface_octets)
        return;
    const int64_t time = end->at - start->at;
    const uint64_t octets = end->load_octets - start->load_octets;
    const uint64_t framed = octets + ETH_HLEN * (end->load_datagrams - start->load_datagrams);
    const double arrived =
        allowance.lost_load || intake->socket_drops ? 1 - intake_share(intake, intake->lost) : 1;
    struct interface_rates *rates = &subinterval->interface;
    rates->all = rate_of_octets(end->interface_octets - start->interface_octets, time);
    rates->other = arrived > 0
                       ? fmax(rates->all - rate_of_octets(framed, time) / arrived - allowance.chatter, 0)
                       : (double)NAN;
    /* Upstream, load that was sent may have been dropped before the interface, in this host's own queue. */
    rates->least_load = fmin(rate_of_octets(octets, time), subinterval->rate);
}

enum meter_fault meter_review(struct subinterval *subintervals, uint32_t count)
{
    double all = 0, load = 0;
    bool missed = false;
    for (uint32_t i = 0; i < count; i++) {
        const struct interface_rates *rates = &subintervals[i].interface;
        if (isnan(rates->all))
            continue;
        all += rates->all;
        load += rates->least_load;
        missed |= rates->all < COUNTED_SHARE * rates->least_load;
    }
    if (!missed)
        return METER_SOUND;
    /* A counter that is brought up to date only now and then still counts most of the load in the end. */
    const enum meter_fault fault = 2 * all > load ? METER_LAGS : METER_ELSEWHERE;
    for (uint32_t i = 0; i < count; i++) {
        subintervals[i].interface.other = NAN;
        if (fault == METER_LAGS)
            subintervals[i].interface.all = NAN;
    }
    return fault;
}
