#include "udp/departure.h"

const char *const host_queues_names[] = {"include", "exclude", NULL};

void departure_take(struct departure *departure, struct departure_stamp stamp, enum host_queues queues)
{
    const bool includes = queues == HOST_QUEUES_INCLUDE;
    const bool by_nic = stamp.stage == DEPARTURE_NIC;
    /* To include the wait, the NIC's time is moved back by it. */
    const int64_t time = by_nic && includes ? nanos_between(departure->wait, stamp.time) : stamp.time;
    const int64_t since = nanos_between(departure->left.time, time);
    if (stamp.stage <= departure_last_stage(departure->stages) || since < -TIMESTAMP_CONVERSION_ERROR)
        return;
    if (stamp.stage == DEPARTURE_DRIVER && departure->stages & DEPARTURE_QUEUE)
        departure->wait = MAX(since, 0);
    departure->stages |= stamp.stage;
    if (stamp.stage != DEPARTURE_DRIVER || !includes)
        departure->left = (struct timestamp){time, by_nic ? TIMESTAMP_HARDWARE : TIMESTAMP_KERNEL};
}
