/* Reads fuzz input as a peer's messages, with their IDs and sizes mostly right so that they get past the
 * decoders. */
#ifndef TESTS_FUZZ_CAPACITY_SCRIPT_H
#define TESTS_FUZZ_CAPACITY_SCRIPT_H

#include "base/macros.h"
#include "capacity/transfer/transfer.h"

#include "tests/fuzz/fuzz_input.h"

/* Changes some octets of `message`, and now and then its size. It has room for PDU_MAX_SIZE octets. */
static inline struct bytes script_spoil(struct fuzz_input *script, struct bytes message)
{
    const uint8_t changes = fuzz_octet(script);
    for (int i = 0; i < changes % 32; i++) {
        const size_t at = fuzz_octet(script);
        bytes_put(message, at % message.size, 1, fuzz_octet(script));
    }
    if (changes > 240)
        message.size = fuzz_octet(script) % PDU_MAX_SIZE;
    return message;
}

/* Plays the peer of a transfer. Whatever it says, the transfer keeps to its ceiling and ends in time. */
static inline void script_run_transfer(struct fuzz_input *script, struct transfer *transfer, int64_t now)
{
    const struct transfer_setup *setup = &transfer->setup;
    const int64_t latest = transfer->stop_at + 2 * NANOS_S;
    uint8_t room[PDU_MAX_SIZE] = {0};
    for (uint32_t number = 1; transfer->progress.state != TRANSFER_ENDED; number++) {
        const uint32_t seconds = (uint32_t)((now + transfer->wire_offset) / NANOS_S);
        struct bytes message = {room, 64};
        if (transfer_sends_load(setup))
            message = pdu_encode_status(&(struct status_pdu){.sequence = number,
                                                             .trial = {50, 0, 61100, 50000},
                                                             .subinterval = {1, 0, 99, 1000000}},
                                        setup->agreed.version, BYTES_OF(room));
        else
            pdu_encode_loads(
                &(struct load_pdu){.sequence = number, .size = 64, .echo_s = seconds, .sent_s = seconds},
                setup->agreed.version, message);
        if (script->size)
            transfer_receive(transfer, script_spoil(script, message), now, (unsigned)(now / NANOS_US % 4));
        now += script->size ? fuzz_octet(script) * NANOS_MS : 250 * NANOS_MS;
        transfer_advance(transfer, now, now, BYTES_OF(room));
        const struct load_burst due = transfer_load_due(transfer, now);
        fuzz_require(!due.count ||
                     (due.size >= pdu_size(PDU_LOAD, setup->agreed.version) && due.size <= RATE_MAX_PAYLOAD));
        transfer_load_sent(transfer, due.count, now);
        fuzz_require(transfer->progress.rate <= setup->ceiling + setup->ceiling / 100 &&
                     transfer->progress.finished <= setup->subintervals && now < latest);
    }
}

#endif
