/* Addresses, timers, the model of a NIC's clock, and a datagram through a real socket. */
#include "tests/unit/unit.h"

#include "clock/clock.h"
#include "clock/nic_clock.h"
#include "crypto/random.h"
#include "loop/timer_heap.h"
#include "net/host.h"
#include "udp/udp.h"

#include <poll.h>
#include <stdlib.h>

static struct error error;

START_TEST(hosts_as_they_are_written)
{
    struct host host;
    ck_assert(host_parse("r1.example:99", &host, &error) && host.port == 99 &&
              host.literal.family == AF_UNSPEC);
    ck_assert_str_eq(host.name, "r1.example");
    ck_assert(host_parse("2001:db8::1:862", &host, &error) && host.port == 0);
    ck_assert(host_parse("[::ffff:192.0.2.1]:5", &host, &error) && host.port == 5);
    ck_assert_str_eq(address_ip_text(&host.literal).text, "192.0.2.1");
    ck_assert(host_parse("fe80::1%4000", &host, &error) && host.literal.scope == 4000);
    static const char *const bad[] = {"",       ":5",        "a:",  "a:0",   "[a]",
                                      "[::1]5", "010.0.0.1", "a b", "::1%1", "a/b"};
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        ck_assert_msg(!host_parse(bad[i], &host, &error), "%s", bad[i]);
}
END_TEST

static bool contains(const char *prefix_text, const char *text)
{
    struct prefix prefix;
    struct address address;
    ck_assert(prefix_parse(prefix_text, &prefix, &error) && address_parse(text, &address, &error));
    return prefix_contains(&prefix, &address);
}

START_TEST(prefixes)
{
    ck_assert(contains("192.0.2.128/25", "192.0.2.255") && !contains("192.0.2.128/25", "192.0.2.127"));
    ck_assert(contains("0.0.0.0/0", "1.2.3.4") && !contains("0.0.0.0/0", "::1") &&
              !contains("::/0", "1.2.3.4"));
    ck_assert(contains("2001:db8::1", "2001:db8::1") && !contains("2001:db8::/127", "2001:db8::2"));
    ck_assert(contains("fe80::/10", "fe80::1%7") && !contains("fe80::%8/64", "fe80::1%7"));
}
END_TEST

START_TEST(the_earliest_timer_comes_first)
{
    struct timer_heap heap = {0};
    struct loop_timer timers[100] = {{0}};
    struct random random = {1};
    for (int step = 0; step < 5000; step++) {
        const uint64_t draw = random_next(&random);
        timer_heap_set(&heap, &timers[draw % 100], draw >> 32 & 3 ? (int64_t)(draw >> 50) : NANOS_NEVER);
        int64_t earliest = NANOS_NEVER;
        for (size_t i = 0; i < COUNT_OF(timers); i++)
            if (timers[i].position)
                earliest = MIN(earliest, timers[i].deadline);
        ck_assert_int_eq(heap.count ? timer_heap_first(&heap)->deadline : NANOS_NEVER, earliest);
    }
    timer_heap_free(&heap);
}
END_TEST

/* 37 s ahead, and fast by 100 ppm. */
static struct nic_clock_reading reading_at(int64_t system)
{
    return (struct nic_clock_reading){system + 37 * NANOS_S + system / 10000, system};
}

START_TEST(a_nic_clock_is_tracked_and_its_steps_are_not_believed)
{
    struct nic_clock clock = {0};
    nic_clock_update(&clock, reading_at(NANOS_S), NANOS_S);
    ck_assert_int_eq(nic_clock_to_system(&clock, reading_at(900 * NANOS_MS).nic), NANOS_UNKNOWN);
    nic_clock_update(&clock, reading_at(2 * NANOS_S), 2 * NANOS_S);
    ck_assert_int_le(llabs(nic_clock_to_system(&clock, reading_at(1500 * NANOS_MS).nic) - 1500 * NANOS_MS),
                     2);
    ck_assert(!nic_clock_needs_reading(&clock, 2 * NANOS_S + 1) &&
              nic_clock_needs_reading(&clock, 3 * NANOS_S));

    struct nic_clock_reading stepped = reading_at(3 * NANOS_S);
    stepped.nic -= NANOS_MS;
    nic_clock_update(&clock, stepped, 3 * NANOS_S);
    ck_assert_int_eq(nic_clock_to_system(&clock, stepped.nic - 10), NANOS_UNKNOWN);
    ck_assert_int_eq(nic_clock_to_system(&clock, stepped.nic + 10), 3 * NANOS_S + 10);
}
END_TEST

START_TEST(a_batch_crosses_loopback_with_its_facts)
{
    struct timestamping *timestamping = timestamping_create(TIMESTAMPING_KERNEL, NULL, 0, &error);
    struct udp *udp = udp_open(
        &(struct udp_options){{{127, 0, 0, 1}, .family = AF_INET}, NULL, timestamping, .ttl = 9}, &error);
    struct udp_inbox *inbox = udp_inbox_create(4, 3);
    ck_assert_ptr_nonnull(udp);
    const struct datagram sent[] = {{unit_hex("0102"), *udp_local(udp)},
                                    {unit_hex("03040506"), *udp_local(udp)}};
    const int64_t before = clock_realtime();
    ck_assert_int_eq(udp_send(udp, sent, 2), 2);
    for (size_t seen = 0; seen < 2;) {
        ck_assert_int_eq(poll(&(struct pollfd){udp_fd(udp), POLLIN}, 1, 10000), 1);
        const struct udp_batch batch = udp_receive(udp, inbox);
        for (const struct datagram *got = batch.datagrams; got < batch.datagrams + batch.count;
             got++, seen++) {
            ck_assert_hex(got->payload, seen ? "030405" : "0102");
            ck_assert(got->truncated == (seen == 1) && got->ttl == 9 && got->arrival.time >= before);
            ck_assert(address_equal(&got->remote, udp_local(udp)) &&
                      address_equal(&got->local, udp_local(udp)));
        }
    }
    udp_inbox_destroy(inbox);
    udp_close(udp);
    timestamping_destroy(timestamping);
}
END_TEST

UNIT_MAIN("net", hosts_as_they_are_written, prefixes, the_earliest_timer_comes_first,
          a_nic_clock_is_tracked_and_its_steps_are_not_believed, a_batch_crosses_loopback_with_its_facts)
