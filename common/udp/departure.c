#include "udp/departure.h"

const char *const host_queues_names[] = {"include", "exclude", NULL};

void departure_take(struct departure *departure, struct departure_stamp stamp, enum host_queues queues)
{
    int64_t wait = departure->wait;
    if (stamp.stage <= departure_last_stage(departure->stages))
        return;
    if (stamp.stage == DEPARTURE_DRIVER && departure->stages & DEPARTURE_QUEUE)
        wait = MAX(stamp.time - departure->left.time - stamp.passage, 0);
    /* A later stage includes the wait if its time is moved back by it. Without a wait, the earlier time
     * stands. */
    const bool moves_back = queues == HOST_QUEUES_INCLUDE && stamp.stage != DEPARTURE_QUEUE;
    const int64_t time = moves_back ? nanos_between(wait, stamp.time) : stamp.time;
    if (nanos_between(departure->left.time, time) < -TIMESTAMP_CONVERSION_ERROR)
        return;
    *departure = (struct departure){
        .left = {time, stamp.stage == DEPARTURE_NIC ? TIMESTAMP_HARDWARE : TIMESTAMP_KERNEL},
        .wait = wait,
        .stages = departure->stages | stamp.stage};
}
