/* The server, from setup to stop, against clients that send anything. */
#include "tests/fuzz/fuzz_capacity_script.h"

#include "stamp-reflector/capacity/admission.h"

static struct admission admission;

static struct seat *set_up(struct fuzz_input *script, struct datagram *datagram, struct instant instant)
{
    static const unsigned versions[] = {8, 9, 11, 20};
    const unsigned version = versions[fuzz_octet(script) % 4];
    const struct setup_pdu request = {pdu_is_early(version), version, .flow_count = 1,
                                      .command = SETUP_REQUEST};
    uint8_t room[PDU_MAX_SIZE];
    struct applicant applicant;
    datagram->payload = script_spoil(script, pdu_encode_setup(&request, datagram->payload));
    const enum capacity_counter fate = admission_judge_setup(&admission, datagram, instant, &applicant);
    fuzz_require(admission_answer_setup(&admission, &applicant, fate, 1, instant, BYTES_OF(room)).size <=
                 datagram->payload.size);
    fuzz_require(fate != CAPACITY_SETUPS || !admission.policy.keys.count);
    return fate == CAPACITY_SETUPS ? roster_add(&admission.roster, &applicant) : NULL;
}

static void activate(struct fuzz_input *script, struct seat *seat, struct datagram *datagram,
                     struct instant instant)
{
    static struct transfer transfer;
    struct activation_pdu request = {seat->applicant.request.version, 1U + fuzz_octet(script) % 2,
                                     .row = ACTIVATION_SEARCH, .algorithm = fuzz_octet(script)};
    struct transfer_setup setup;
    datagram->payload = script_spoil(script, pdu_encode_activation(&request, datagram->payload));
    if (admission_read_activation(seat, datagram, instant, &request) != CAPACITY_FLOWS ||
        admission_activate(&admission, seat, &request, fuzz_octet(script) * 40U, instant, &setup) !=
            CAPACITY_FLOWS)
        return;
    fuzz_require(setup.subintervals > 0 && setup.agreed.duration_s <= 60);
    int64_t total = 0;
    for (const struct seat *other = admission.roster.seats;
         other < admission.roster.seats + admission.roster.used; other++)
        total += other->state == SEAT_RUNNING && !other->displaced && other->upstream == seat->upstream
                     ? other->ceiling
                     : 0;
    fuzz_require(total <= admission.policy.max_rate);
    seat->unheard = fuzz_octet(script) % 2;
    if (fuzz_octet(script) % 2) {
        transfer_init(&transfer, &setup, instant.now, instant.unix_time);
        script_run_transfer(script, &transfer, instant.now);
        transfer_free(&transfer);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct fuzz_input script = {data, size};
    const struct instant instant = {NANOS_DAY, 20000 * NANOS_DAY};
    memset(admission.roster.seats, 0, admission.roster.used * sizeof *admission.roster.seats);
    admission.roster.used = admission.roster.remembered = 0;
    admission.policy = capacity_policy_defaults;
    admission.policy.enabled = true;
    admission.policy.max_rate = (1 + fuzz_octet(&script)) * 10 * RATE_MEGA;
    admission.policy.keys.count = fuzz_octet(&script) > 200;
    admission.keys[0].size = 16;
    while (script.size) {
        uint8_t room[PDU_MAX_SIZE] = {0};
        const uint8_t host = fuzz_octet(&script);
        struct datagram datagram = {
            BYTES_OF(room), {{32, 0, 2, host % 8}, .port = 1, .family = host & 8 ? AF_INET : AF_INET6}};
        struct seat *seat = set_up(&script, &datagram, instant);
        datagram.payload = BYTES_OF(room);
        if (seat)
            activate(&script, seat, &datagram, instant);
    }
    return 0;
}
