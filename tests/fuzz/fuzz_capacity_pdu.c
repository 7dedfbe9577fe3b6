/* Every decoder: what it accepts must encode to something that decodes the same. */
#include "capacity/intake.h"
#include "capacity/rate.h"

#include "tests/fuzz/fuzz_input.h"

static void try_version(struct bytes in, unsigned version)
{
    uint8_t room[PDU_MAX_SIZE];
    struct activation_pdu activation[2];
    struct status_pdu status[2];
    struct load_pdu load[2];
    if (pdu_decode_activation(in, version, &activation[0]))
        fuzz_require(pdu_decode_activation(pdu_encode_activation(&activation[0], BYTES_OF(room)), version,
                                           &activation[1]) &&
                     memcmp(&activation[0], &activation[1], sizeof *activation) == 0);
    if (pdu_decode_load(in, version, &load[0])) {
        const struct bytes header = {room, pdu_size(PDU_LOAD, version)};
        pdu_encode_loads(&load[0], version, header);
        fuzz_require(pdu_decode_load(header, version, &load[1]) &&
                     memcmp(&load[0], &load[1], sizeof *load) == 0);
    }
    if (pdu_decode_status(in, version, &status[0])) {
        fuzz_require(
            pdu_decode_status(pdu_encode_status(&status[0], version, BYTES_OF(room)), version, &status[1]) &&
            memcmp(&status[0], &status[1], sizeof *status) == 0);
        const struct intake intake = intake_from_wire(&status[0], NANOS_S);
        const struct rate_shape shape = rate_shape_make(version, in.size % 2, 0, 0);
        const struct sending_rate order = rate_from_wire(&shape, status[0].rate);
        fuzz_require(intake_rate(&intake, 28) >= 0 && order.first.burst <= RATE_MAX_BURST &&
                     rate_largest(&shape, &order) <= RATE_MAX_PAYLOAD + shape.overhead);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const unsigned versions[] = {8, 9, 11, 20};
    uint8_t room[PDU_MAX_SIZE];
    struct setup_pdu setup;
    const struct bytes in = fuzz_take(&(struct fuzz_input){data, size}, size, 0);
    if (pdu_decode_setup(in, &setup))
        fuzz_require(pdu_encode_setup(&setup, BYTES_OF(room)).size <= size);
    for (size_t i = 0; i < sizeof versions / sizeof *versions; i++)
        try_version(in, versions[i]);
    free(in.data);
    return 0;
}
