/* What the client makes of a phase's figures. */
#include "tests/unit/capacity_path.h"
#include "tests/unit/unit.h"

#include "base/units.h"
#include "stamp-sender/capacity/evidence.h"
#include "stamp-sender/capacity/verdict.h"
#include "stamp-sender/report/capacity/notes.h"

static struct sender_options options;
static struct capacity_result result;
static char notes[4096];

/* Mbit/s; the queue in ms; lost datagrams. The list ends with zeros. */
struct figures {
    uint64_t mbps, queue_ms, lost;
};

static void keep_note(void *context, const char *sentence)
{
    text_append(notes, sizeof notes, "%s\n", sentence);
}

static const struct phase *conclude(const struct figures *figures, int64_t verified_mbps)
{
    struct phase *phase = &result.phases[0];
    phase_free(phase);
    options.capacity_test = capacity_options_defaults;
    result = (struct capacity_result){.options = &options, .phase_count = 1};
    *phase = (struct phase){.verifies = verified_mbps,
                            .flow_count = 1,
                            .agreed = path_setup(ACTIVATION_DOWN, 10).agreed,
                            .asked_rate = verified_mbps * RATE_MEGA,
                            .agreed_rate = verified_mbps * RATE_MEGA};
    phase->asked = phase->agreed;
    phase->flows[0].progress =
        (struct flow_progress){.transfer.outcome = OUTCOME_COMPLETE, .timestamps = TIMESTAMP_KERNEL};
    phase_plan(phase, 10 * NANOS_S, 0);
    for (; figures->mbps; figures++) {
        const int64_t queue = (int64_t)figures->queue_ms * NANOS_MS;
        const struct intake intake = {INTAKE_MEASURED,
                                      NANOS_S,
                                      .datagrams = figures->mbps * 100,
                                      .octets = figures->mbps * 122200,
                                      .lost = figures->lost,
                                      .delay_min = queue,
                                      .delay_max = queue,
                                      .delay_sum = (double)queue,
                                      .delay_count = 1,
                                      .rtt_min = queue,
                                      .rtt_max = queue};
        phase_add(phase, (const struct intake *[]){&intake});
    }
    phase->planned = phase->count;
    verdict_conclude(phase, &options.capacity_test);
    *notes = '\0';
    capacity_notes(&result, keep_note, NULL);
    return phase;
}

START_TEST(a_maximum_without_congestion_is_a_lower_bound)
{
    ck_assert_int_eq(conclude((struct figures[]){{100}, {300}, {500, 20}, {0}}, 0)->verdict.limit,
                     LIMIT_DURATION);
    ck_assert_contains(notes, "still climbing");
    ck_assert_int_eq(conclude((struct figures[]){{100}, {200}, {200}, {0}}, 0)->verdict.limit, LIMIT_RATE);
    ck_assert_contains(notes, "server's limit");
    ck_assert_int_eq(conclude((struct figures[]){{80, 10}, {100, 40}, {0}}, 0)->verdict.limit, LIMIT_PATH);
    ck_assert_str_eq(notes, "");
}

START_TEST(neither_random_loss_nor_drifting_clocks_pass_for_congestion)
{
    ck_assert_int_eq(
        conclude((struct figures[]){{11, 0, 4}, {31, 0, 12}, {51, 0, 20}, {0}}, 0)->verdict.limit,
        LIMIT_DURATION);
    ck_assert_int_eq(
        conclude((struct figures[]){{100, 0, 40}, {300, 0, 120}, {500, 0, 200}, {0}}, 0)->verdict.limit,
        LIMIT_DURATION);
    ck_assert_int_eq(conclude((struct figures[]){{20, 0, 8}, {20, 0, 8}, {0}}, 0)->verdict.limit, LIMIT_RATE);
    struct subinterval drifted = *conclude((struct figures[]){{20, 8}, {0}}, 0)->best;
    ck_assert(evidence_of_queue(&drifted));
    drifted.intake.rtt_max = 200 * NANOS_US;
    ck_assert(!evidence_of_queue(&drifted));
}

START_TEST(loss_and_spread_are_explained)
{
    conclude((struct figures[]){{360, 0, 180}, {482, 0, 241}, {400, 0, 200}, {0}}, 0);
    ck_assert_contains(notes, "raise --seq-errors");
    ck_assert_contains(notes, "from 400.00 to 482.00");
}

START_TEST(the_maximum_is_taken_only_where_the_criteria_hold)
{
    const struct phase *phase =
        conclude((struct figures[]){{70, 5}, {80, 50}, {90, 5, 1000}, {100, 3001}, {0}}, 0);
    ck_assert_double_eq_tol(phase->best->rate, 90e6, 1);
    ck_assert_double_eq_tol(
        phase_best(phase, 0, 4, &(struct capacity_criteria){NANOS_S, UNITS_WHOLE / 100, -1})->rate, 80e6, 1);
    ck_assert_double_eq_tol(
        phase_best(phase, 0, 4, &(struct capacity_criteria){NANOS_S, 0, 10 * NANOS_MS})->rate, 70e6, 1);
    ck_assert_ptr_null(conclude((struct figures[]){{100, 3001}, {0}}, 0)->best);
}

START_TEST(loss_a_growing_queue_or_a_shortfall_disqualify)
{
    ck_assert(conclude((struct figures[]){{99, 1, 2}, {99, 2}, {0}}, 99)->verdict.qualified);
    ck_assert(!conclude((struct figures[]){{99, 1}, {99, 1, 50}, {0}}, 99)->verdict.qualified);
    ck_assert(!conclude((struct figures[]){{99, 1}, {99, 11}, {0}}, 99)->verdict.qualified);
    ck_assert(!conclude((struct figures[]){{90}, {90}, {0}}, 99)->verdict.qualified);
    ck_assert_contains(notes, "not qualified");
}

START_TEST(a_break_near_a_gigabit_names_the_mtu)
{
    struct phase phase = {.flow_count = 1, .modifiers = SETUP_JUMBO, .agreed_rate = 995 * RATE_MEGA};
    phase.flows[0].progress = (struct flow_progress){.transfer.outcome = OUTCOME_PEER_GONE, .mtu = 1500};
    verdict_conclude(&phase, &capacity_options_defaults);
    ck_assert(!phase.valid);
    ck_assert_contains(phase.error.text, "MTU is 1500");
}

UNIT_MAIN("capacity verdict", a_maximum_without_congestion_is_a_lower_bound,
          neither_random_loss_nor_drifting_clocks_pass_for_congestion, loss_and_spread_are_explained,
          the_maximum_is_taken_only_where_the_criteria_hold, loss_a_growing_queue_or_a_shortfall_disqualify,
          a_break_near_a_gigabit_names_the_mtu)
