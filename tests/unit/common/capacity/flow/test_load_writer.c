/* The load writer on a real socket. */
#include "tests/unit/capacity_path.h"
#include "tests/unit/unit.h"

#include "capacity/flow/load_writer.h"
#include "clock/clock.h"
#include "udp/path.h"

#include <poll.h>

static struct transfer transfer;

static void expect_load(struct udp *receiver, uint32_t *sequence)
{
    struct udp_inbox *inbox = udp_inbox_create(1, 2000);
    for (; *sequence < transfer.header.sequence; ++*sequence) {
        struct load_pdu load;
        ck_assert_int_eq(poll(&(struct pollfd){udp_fd(receiver), POLLIN}, 1, 10000), 1);
        const struct bytes payload = udp_receive(receiver, inbox).datagrams[0].payload;
        ck_assert(pdu_decode_load(payload, 20, &load) && load.sequence == *sequence &&
                  load.size == payload.size);
        ck_assert(bytes_are_zero(bytes_from(payload, 32)));
    }
    udp_inbox_destroy(inbox);
}

/* qemu-user, known by its refusal of timestamps, hands a big-endian program's segment size on unswapped. */
static bool garbles_bundles(const struct udp *udp)
{
    const int off = 0;
    return htons(1) == 1 && setsockopt(udp_fd(udp), SOL_SOCKET, SO_TIMESTAMPING, &off, sizeof off) < 0;
}

/* The kernel refuses bundles on a socket without checksums, as it does on some devices and tunnels. */
START_TEST(bundles_that_are_refused_go_as_single_datagrams)
{
    struct error error;
    const struct udp_options loopback = {{{127, 0, 0, 1}, .family = AF_INET}};
    struct udp *sender = udp_open(&loopback, &error);
    struct udp *receiver = udp_open(&loopback, &error);
    struct transfer_setup setup = path_setup(ACTIVATION_UP, 1);
    struct load_writer writer;
    uint32_t sequence = 1;
    ck_assert(udp_path_connect(sender, udp_local(receiver), &error));
    load_writer_init(&writer, sender, false);
    if (garbles_bundles(sender)) {
        fputs("skipped under this emulator: sending bundles\n", stderr);
        writer.bundles = false;
    }
    setup.server = false;
    setup.shape.tick_us = 1000000; /* so that a whole burst is due at once */
    setup.agreed.rate = (struct sending_rate){.second = {1000000, 1222, 9}, .addon = 1000};
    for (int refused = 0; refused < 2; refused++) {
        ck_assert_int_eq(setsockopt(udp_fd(sender), SOL_SOCKET, SO_NO_CHECK, &refused, sizeof refused), 0);
        transfer_init(&transfer, &setup, clock_monotonic() - NANOS_S, clock_realtime());
        /* The first report ends the opening, and brings the order into force. */
        uint8_t room[PDU_MAX_SIZE];
        const struct status_pdu status = {
            .sequence = 1, .rate = setup.agreed.rate, .trial = {.datagrams = 1, .octets = 1222}};
        transfer_receive(&transfer, pdu_encode_status(&status, 20, BYTES_OF(room)), transfer.began, 0);
        transfer.progress.rate = RATE_GIGA;
        transfer.header.sequence = sequence;
        ck_assert(load_writer_send(&writer, &transfer) && load_writer_send(&writer, &transfer));
        ck_assert_uint_ge(transfer.header.sequence, sequence + 10);
        expect_load(receiver, &sequence);
        transfer_free(&transfer);
        setup.agreed.rate.second.payload = 1100; /* the earlier headers must not show through */
    }
    ck_assert(!writer.bundles && writer.refused == 0);
    load_writer_free(&writer);
    udp_close(sender);
    udp_close(receiver);
}

UNIT_MAIN("capacity writer", bundles_that_are_refused_go_as_single_datagrams)
