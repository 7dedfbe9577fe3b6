/* From the timestamps of a datagram's way out to the time at which it left. */
#include "tests/unit/unit.h"

#include "udp/departure.h"

#define US NANOS_US

/* Sent at 1000 us through a VLAN: queued at 1010 and again at 1500, in the driver at 4012, on the wire at
 * 4030. */
static const struct departure_stamp way[] = {
    {DEPARTURE_QUEUE, 1010 * US, 2 * US},  {DEPARTURE_QUEUE, 1500 * US, 2 * US},
    {DEPARTURE_DRIVER, 4012 * US, 2 * US}, {DEPARTURE_QUEUE, 4020 * US, 2 * US}, /* beyond a veth */
    {DEPARTURE_DRIVER, 4025 * US, 2 * US}, {DEPARTURE_NIC, 4030 * US}};

/* Each bit of `which` is one of the way's timestamps. */
static struct departure after(unsigned which, enum host_queues queues)
{
    struct departure departure;
    departure_begin(&departure, 1000 * US);
    for (size_t i = 0; i < COUNT_OF(way); i++)
        if (which >> i & 1)
            departure_take(&departure, way[i], queues);
    return departure;
}

START_TEST(stacked_queues_count_once_or_not_at_all)
{
    const struct departure included = after(0x1f, HOST_QUEUES_INCLUDE);
    const struct departure excluded = after(0x1f, HOST_QUEUES_EXCLUDE);
    ck_assert(included.wait == 3000 * US && excluded.wait == 3000 * US);
    ck_assert(included.left.time == 1012 * US && excluded.left.time == 4012 * US);
    ck_assert(included.left.origin == TIMESTAMP_KERNEL && excluded.left.origin == TIMESTAMP_KERNEL);
}
END_TEST

START_TEST(a_nic_is_moved_back_by_the_wait)
{
    ck_assert_int_eq(after(0x3f, HOST_QUEUES_INCLUDE).left.time, 1030 * US);
    ck_assert_int_eq(after(0x3f, HOST_QUEUES_EXCLUDE).left.time, 4030 * US);
    ck_assert(after(0x3f, HOST_QUEUES_INCLUDE).left.origin == TIMESTAMP_HARDWARE);
}
END_TEST

START_TEST(a_missing_timestamp_never_hides_the_queue)
{
    ck_assert_int_eq(after(0x03, HOST_QUEUES_INCLUDE).left.time, 1010 * US);
    ck_assert_int_eq(after(0x21, HOST_QUEUES_INCLUDE).left.time, 1010 * US);
    ck_assert_int_eq(after(0x24, HOST_QUEUES_INCLUDE).left.time, 1000 * US);
    ck_assert(after(0x21, HOST_QUEUES_INCLUDE).wait == NANOS_UNKNOWN);
}
END_TEST

START_TEST(a_timestamp_from_before_the_send_is_another_datagrams)
{
    struct departure departure;
    departure_begin(&departure, 2000 * US);
    departure_take(&departure, way[0], HOST_QUEUES_INCLUDE);
    ck_assert(departure.left.time == 2000 * US && !departure.stages);
}
END_TEST

UNIT_MAIN("departure", stacked_queues_count_once_or_not_at_all, a_nic_is_moved_back_by_the_wait,
          a_missing_timestamp_never_hides_the_queue, a_timestamp_from_before_the_send_is_another_datagrams)
