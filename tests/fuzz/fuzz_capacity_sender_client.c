/* The client, from setup to its reports, against a server that sends anything. */
#include "tests/fuzz/fuzz_capacity_script.h"

#include "stamp-sender/capacity/handshake.h"
#include "stamp-sender/capacity/verdict.h"
#include "stamp-sender/plan/capacity_plan.h"
#include "stamp-sender/report/capacity/csv.h"
#include "stamp-sender/report/capacity/json.h"
#include "stamp-sender/report/capacity/text.h"
#include "stamp-sender/report/capacity/tr181.h"

#define UNIX_TIME (20000 * NANOS_DAY)

static struct sender_options options;
static struct handshake handshake;

/* Answers each request with itself, accepted and then spoilt. */
static void shake_hands(struct fuzz_input *script)
{
    for (int64_t now = 0; !handshake_is_over(&handshake); now = handshake_deadline(&handshake)) {
        uint8_t room[PDU_MAX_SIZE] = {0};
        struct datagram datagram;
        struct setup_pdu setup;
        fuzz_require(now < NANOS_MINUTE);
        handshake_advance(&handshake, now);
        if (!handshake_next(&handshake, 0, now, UNIX_TIME, &datagram) || !script->size)
            continue;
        bytes_read(datagram.payload, 0, room, datagram.payload.size);
        if (pdu_decode_setup(datagram.payload, &setup)) {
            setup.command = SETUP_RESPONSE;
            setup.code = setup.test_port = SETUP_ACCEPTED;
            pdu_encode_setup(&setup, BYTES_OF(room));
        } else {
            room[5] = ACTIVATION_ACCEPTED;
        }
        datagram.payload = script_spoil(script, (struct bytes){room, datagram.payload.size});
        handshake_receive(&handshake, 0, &datagram, now, UNIX_TIME);
    }
}

static void report(const struct capacity_result *result)
{
    static FILE *out;
    out = out ? out : fopen("/dev/null", "w");
    json_t *const records[] = {capacity_report_json(result), capacity_report_tr181(result)};
    fuzz_require(out && records[0] && records[1]);
    json_decref(records[0]);
    json_decref(records[1]);
    if (result->phases[0].count)
        capacity_report_line(out, &options, &result->phases[0]);
    capacity_report_csv(out, result);
    capacity_report_text(out, result);
}

static void run(struct fuzz_input *script)
{
    static struct transfer transfer;
    static struct site site = {.name = "server"};
    struct capacity_result result = {.options = &options, .sites = {&site, 1}, .phase_count = 1};
    struct phase *phase = &result.phases[0];
    const struct activation_pdu *agreed = &handshake.flows[0].agreed;
    *phase = (struct phase){.upstream = agreed->direction == ACTIVATION_UP,
                            .flow_count = 1,
                            .share_count = 1,
                            .shares[0] = {.site = &site,
                                          .address = handshake_door(&handshake)->address,
                                          .asked = handshake.plan.request,
                                          .agreed = *agreed,
                                          .flow_count = 1},
                            .flows[0].client = handshake_door(&handshake)->address,
                            .server = handshake_door(&handshake)->address,
                            .asked = handshake.plan.request,
                            .agreed = *agreed,
                            .ended = NANOS_S};
    phase_plan(phase, options.target.duration, 0);
    fuzz_require(phase->planned * phase_subinterval(phase) <= options.target.duration);
    const struct transfer_setup setup = {.agreed = *agreed,
                                         .shape = rate_shape_make(agreed->version, false, SETUP_JUMBO, 0),
                                         .search = SEARCH_SETTINGS_STANDARD,
                                         .timeouts = TRANSFER_TIMEOUTS_STANDARD,
                                         .ceiling = RATE_GIGA,
                                         .subintervals = phase->planned,
                                         .rate_interval = NANOS_S};
    transfer_init(&transfer, &setup, NANOS_DAY, UNIX_TIME);
    script_run_transfer(script, &transfer, NANOS_DAY);
    for (uint32_t i = 0; i < transfer.progress.finished; i++)
        phase_add(phase, (const struct intake *[]){&transfer.subintervals[i]});
    phase->flows[0].progress.transfer = transfer.progress;
    timeline_add(&phase->timeline, &transfer.trace, 1, 0);
    verdict_conclude(phase, &options.capacity_test);
    report(&result);
    phase_free(phase);
    transfer_free(&transfer);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const unsigned versions[] = {0, 8, 11, 20};
    const struct host_addresses addresses = {1, {{{192, 0, 2, 1}, .family = AF_INET}}};
    struct fuzz_input script = {data, size};
    const uint8_t choices = fuzz_octet(&script);
    options.capacity_test = capacity_options_defaults;
    options.capacity_test.bimodal = choices & 8 ? NANOS_S : 0;
    options.target.duration = 2 * NANOS_S;
    struct handshake_plan plan = {
        .flows = 1, .request = capacity_plan_request(&options), .rows = {ACTIVATION_SEARCH}};
    plan.request.direction = choices & 4 ? ACTIVATION_UP : ACTIVATION_DOWN;
    handshake_plan_doors(&plan, &addresses, 0, versions[choices % 4]);
    handshake_start(&handshake, &plan, 1, 0);
    shake_hands(&script);
    if (handshake.state == HANDSHAKE_DONE)
        run(&script);
    return 0;
}
