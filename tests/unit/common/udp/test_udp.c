/* Datagrams through a real socket. */
#include "tests/unit/unit.h"

#include "clock/clock.h"
#include "udp/udp.h"

#include <poll.h>

static struct error error;

START_TEST(a_batch_crosses_loopback_with_its_facts)
{
    struct timestamping *timestamping =
        timestamping_create(&(struct timestamping_setup){.mode = TIMESTAMPING_KERNEL}, &error);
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

UNIT_MAIN("udp", a_batch_crosses_loopback_with_its_facts)
