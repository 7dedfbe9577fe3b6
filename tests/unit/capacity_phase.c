#include "tests/unit/capacity_phase.h"

#include "stamp-sender/capacity/verdict.h"

void path_conclude(struct phase *phase, const struct path_run *run, const struct capacity_options *options,
                   bool verifies)
{
    const struct transfer *client = &run->client;
    const struct activation_pdu *agreed = &client->setup.agreed;
    const int64_t rate =
        agreed->row == ACTIVATION_SEARCH ? 0 : rate_of_row(&rate_table_standard, agreed->row);
    phase_free(phase);
    *phase = (struct phase){.verifies = verifies,
                            .upstream = agreed->direction == ACTIVATION_UP,
                            .flow_count = 1,
                            .share_count = 1,
                            .shares[0] = {.asked = *agreed, .agreed = *agreed, .flow_count = 1},
                            .server.family = AF_INET,
                            .asked = *agreed,
                            .agreed = *agreed,
                            .asked_rate = rate,
                            .agreed_rate = rate};
    phase->flows[0].progress =
        (struct flow_progress){.transfer = client->progress, .timestamps = TIMESTAMP_KERNEL};
    phase_plan(phase, transfer_duration(client), 0);
    for (uint32_t i = 0; i < client->progress.finished; i++)
        phase_add(phase, (const struct intake *[]){&client->subintervals[i]});
    phase_add_trace(phase, 0, &client->trace, client->setup.round_trip);
    verdict_conclude(phase, options);
}
