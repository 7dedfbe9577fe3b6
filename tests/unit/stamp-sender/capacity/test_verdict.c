/* What the client makes of a run over a simulated path, and how it says so. */
#include "tests/unit/capacity_phase.h"
#include "tests/unit/unit.h"

#include "base/units.h"
#include "stamp-sender/capacity/verdict.h"
#include "stamp-sender/report/capacity/notes.h"

#include <math.h>

#define MS NANOS_MS

static struct sender_options options;
static struct capacity_result result = {.options = &options};
static char notes[4096];

static const struct path plain = {.rate = 50 * RATE_MEGA, .buffer = 150 * MS, .round_trip = 10 * MS};

static void keep_note(void *context, const char *sentence)
{
    text_append(notes, sizeof notes, "%s\n", sentence);
}

static void take_notes(void)
{
    *notes = '\0';
    capacity_notes(&result, keep_note, NULL);
}

static const struct phase *conclude_by(const struct path *path, struct transfer_setup setup,
                                       struct capacity_criteria criteria)
{
    options.capacity_test = capacity_options_defaults;
    options.capacity_test.criteria = criteria;
    path_conclude(&result.phases[0], path_run(path, &setup), &options.capacity_test, false);
    options.capacity_test.rate = result.phases[0].asked_rate;
    result.phase_count = 1;
    take_notes();
    return &result.phases[0];
}

static const struct phase *conclude(const struct path *path, struct transfer_setup setup)
{
    return conclude_by(path, setup, capacity_options_defaults.criteria);
}

static struct transfer_setup search(uint32_t seconds)
{
    return path_setup(ACTIVATION_DOWN, seconds);
}

static struct transfer_setup fixed(enum activation_direction direction, uint32_t mbps, uint32_t seconds)
{
    struct transfer_setup setup = path_setup(direction, seconds);
    setup.agreed.row = mbps;
    return setup;
}

/* Follows the last search with a phase of --verify. */
static const struct phase_verdict *verify(const struct path *path, uint32_t mbps, uint32_t seconds)
{
    const struct transfer_setup setup = fixed(ACTIVATION_UP, mbps, seconds);
    options.capacity_test.verify = UNITS_WHOLE / 1000 * 995;
    path_conclude(&result.phases[1], path_run(path, &setup), &options.capacity_test, true);
    verdict_qualify(&result.phases[1], &result.phases[0], &options.capacity_test);
    result.phase_count = 2;
    take_notes();
    return &result.phases[1].verdict;
}

START_TEST(a_lower_bound_names_what_limited_it)
{
    const struct path wide = {.rate = RATE_GIGA, .buffer = 50 * MS};
    const struct phase *phase = conclude(&wide, search(2));
    ck_assert(phase->verdict.limit == LIMIT_DURATION && isnan(phase->verdict.sustained));
    ck_assert_contains(notes, "still climbing");

    struct path lossy = wide;
    struct transfer_setup limited = search(3);
    lossy.loss = 0.015;
    limited.ceiling = 45 * RATE_MEGA;
    ck_assert_int_eq(conclude(&lossy, limited)->verdict.limit, LIMIT_RATE);
    ck_assert_contains(notes, "server's limit");
    limited.ceiling = 350 * RATE_MEGA;
    ck_assert_double_eq_tol(conclude(&wide, limited)->verdict.sustained, 350e6, 1e6);
    ck_assert_int_eq(conclude(&lossy, search(10))->verdict.limit, LIMIT_LOSS);
    ck_assert_contains(notes, "raise --seq-errors");

    const struct path jittery = {.rate = RATE_GIGA, .buffer = 50 * MS, .jitter = 45 * MS};
    ck_assert_int_eq(conclude(&jittery, search(4))->verdict.limit, LIMIT_DELAY);
    ck_assert_contains(notes, "raise --low-delay");

    ck_assert_int_eq(conclude(&plain, search(10))->verdict.limit, LIMIT_PATH);
    ck_assert_str_eq(notes, "");
}

START_TEST(neither_a_policer_nor_random_loss_is_an_mtu)
{
    const struct path policer = {.rate = 5 * RATE_MEGA, .allowance = 10 * MS};
    ck_assert_int_eq(conclude(&policer, fixed(ACTIVATION_DOWN, 8, 3))->verdict.limit, LIMIT_PATH);
    ck_assert_ptr_null(strstr(notes, "MTU"));
    const struct path lossy = {.rate = RATE_GIGA, .buffer = 50 * MS, .loss = 0.03};
    ck_assert_int_eq(conclude(&lossy, fixed(ACTIVATION_UP, 11, 3))->verdict.limit, LIMIT_RATE);
    ck_assert_ptr_null(strstr(notes, "MTU"));
}

START_TEST(a_size_that_was_given_up_is_told)
{
    struct path tunnel = plain;
    tunnel.mtu = 1220;
    for (int up = 0; up < 2; up++) {
        ck_assert_int_eq(
            conclude(&tunnel, path_setup(up ? ACTIVATION_UP : ACTIVATION_DOWN, 5))->verdict.limit,
            LIMIT_PATH);
        ck_assert_contains(notes, "Packets of 1250 octets vanished");
        ck_assert_contains(notes, "packets of 1200 octets");
    }
}

START_TEST(a_burst_allowance_raises_the_maximum_but_not_the_sustained_rate)
{
    const struct path policer = {.rate = 20 * RATE_MEGA, .allowance = 500 * MS, .round_trip = 10 * MS};
    const struct phase *phase = conclude(&policer, search(10));
    ck_assert(phase->verdict.limit == LIMIT_PATH && phase->best->rate > 25e6);
    ck_assert_double_eq_tol(phase->verdict.sustained, 20e6, 0.1e6);
    ck_assert_double_eq(phase->verdict.settled_max, phase->best->rate);
    ck_assert_contains(notes, "The path sustained 20.0");
    ck_assert_contains(notes, text_words("to %.2f Mbit/s", phase->best->rate / 1e6).text);
}

START_TEST(a_wasteful_search_is_told_of_the_fast_one)
{
    const struct path satellite = {.rate = 20 * RATE_MEGA, .buffer = 500 * MS, .round_trip = 580 * MS};
    conclude(&satellite, search(10));
    ck_assert_contains(notes, "--search fast");
}

START_TEST(the_maximum_is_taken_only_where_the_criteria_hold)
{
    const struct path path = {.rate = 500 * RATE_MEGA, .buffer = 20 * MS};
    const struct phase *phase = conclude_by(&path, search(4), (struct capacity_criteria){NANOS_S, 0, -1});
    ck_assert(phase->best == &phase->subintervals[1] && phase->verdict.limit == LIMIT_CRITERIA);
    ck_assert_contains(notes, "did not meet the criteria");
    ck_assert_ptr_eq(phase_best(phase, 0, 4, &(struct capacity_criteria){NANOS_S, -1, 5 * MS}), phase->best);
    ck_assert_ptr_null(conclude_by(&plain, search(2), (struct capacity_criteria){5 * MS, -1, -1})->best);
}

START_TEST(each_criterion_rules_out_its_own_subintervals)
{
    static const struct {
        uint64_t mbps, lost;
        int64_t queue;
    } figures[] = {{70, 0, 5 * MS}, {80, 0, 50 * MS}, {90, 1000, 5 * MS}, {100, 0, 3001 * MS}};
    struct subinterval parts[COUNT_OF(figures)];
    for (size_t i = 0; i < COUNT_OF(figures); i++)
        parts[i] = (struct subinterval){{.state = INTAKE_MEASURED,
                                         .datagrams = figures[i].mbps * 100,
                                         .lost = figures[i].lost,
                                         .rtt_max = figures[i].queue,
                                         .rtt_rise_max = figures[i].queue},
                                        (double)figures[i].mbps * 1e6};
    const struct phase phase = {.subintervals = parts, .count = COUNT_OF(parts)};
    ck_assert_ptr_eq(phase_best(&phase, 0, 4, &capacity_options_defaults.criteria), &parts[2]);
    ck_assert_ptr_eq(phase_best(&phase, 0, 4, &(struct capacity_criteria){NANOS_S, UNITS_WHOLE / 100, -1}),
                     &parts[1]);
    ck_assert_ptr_eq(phase_best(&phase, 0, 4, &(struct capacity_criteria){NANOS_S, 0, 10 * MS}), &parts[0]);
    ck_assert_ptr_null(phase_best(&phase, 3, 4, &capacity_options_defaults.criteria));
}

START_TEST(drifting_clocks_do_not_pass_for_a_queue)
{
    const struct timeline *timeline = &conclude(&plain, fixed(ACTIVATION_DOWN, 52, 2))->timeline;
    ck_assert(fullness_find(timeline, true).queued);
    for (size_t i = 0; i < timeline->count; i++)
        timeline->moments[i].rtt_rise = 0;
    ck_assert(!fullness_find(timeline, true).full);
}

START_TEST(a_shortfall_of_the_sender_disqualifies)
{
    const struct transfer_setup setup = fixed(ACTIVATION_DOWN, 44, 2);
    static struct phase phase;
    path_conclude(&phase, path_run(&plain, &setup), &capacity_options_defaults, true);
    ck_assert(phase.verdict.held);
    phase.asked_rate = phase.agreed_rate = 49 * RATE_MEGA;
    verdict_conclude(&phase, &capacity_options_defaults);
    ck_assert(!phase.verdict.held && phase.verdict.limit == LIMIT_SENDER);
}

START_TEST(flows_on_paths_of_different_length_show_no_delay_variation)
{
    struct intake near = intake_empty, far = intake_empty;
    near.rtt_min = near.rtt_max = near.least_rtt = 10 * MS;
    far.rtt_min = far.rtt_max = far.least_rtt = 50 * MS;
    intake_relate(&near);
    intake_relate(&far);
    struct subinterval both = {near};
    intake_add(&both.intake, &far);
    ck_assert(phase_meets(&both, &(struct capacity_criteria){NANOS_S, -1, MS}));
}

START_TEST(the_sending_rates_leave_out_the_stop)
{
    const struct path path = {.rate = RATE_GIGA, .buffer = 50 * MS, .round_trip = 300 * MS};
    const struct phase *phase = conclude(&path, fixed(ACTIVATION_UP, 5, 2));
    ck_assert_double_eq_tol(phase_sending_rate(phase, phase->sum.transfer.asked_octets), 5e6, 0.02e6);
    ck_assert_double_eq_tol(phase_sending_rate(phase, phase->sum.transfer.sent_octets), 5e6, 0.02e6);
}

START_TEST(loss_or_a_growing_queue_disqualify)
{
    struct path path = plain;
    conclude(&path, search(5));
    ck_assert(verify(&path, 49, 2)->qualified);
    path.jitter = 20 * MS;
    path.reordering = 0.1;
    ck_assert(verify(&path, 49, 3)->qualified);
    path = plain;
    path.loss = 0.005;
    ck_assert(!verify(&path, 49, 2)->held);
    path.loss = 0;
    path.rate = 48400000;
    ck_assert(!verify(&path, 49, 1)->held && result.phases[1].total.lost == 0);
    ck_assert_contains(notes, "not qualified");
}

START_TEST(a_row_far_below_the_maximum_qualifies_it_only_if_that_was_sustained)
{
    const struct path policer = {.rate = 5 * RATE_MEGA, .allowance = 300 * MS};
    ck_assert_double_gt(conclude(&policer, search(5))->best->rate, 5.5e6);
    const struct phase_verdict *verdict = verify(&policer, 5, 3);
    ck_assert(verdict->held && !verdict->qualified);
    ck_assert_contains(notes, "5M was held, but");

    const struct path between_rows = {.rate = 5600000, .buffer = 200 * MS};
    conclude(&between_rows, search(10));
    ck_assert(verify(&between_rows, 5, 3)->qualified);
}

START_TEST(a_break_near_a_gigabit_names_the_mtu)
{
    struct phase phase = {.flow_count = 1, .modifiers = SETUP_JUMBO, .agreed_rate = 995 * RATE_MEGA};
    phase.flows[0].progress = (struct flow_progress){.transfer.outcome = OUTCOME_PEER_GONE, .mtu = 1500};
    verdict_conclude(&phase, &capacity_options_defaults);
    ck_assert(!phase.valid);
    ck_assert_contains(phase.error.text, "MTU is 1500");
}

START_TEST(an_allowance_that_runs_out_at_the_very_end_gives_no_sustained_rate)
{
    const struct path shaper = {.rate = 20 * RATE_MEGA, .burst = 2640 * MS, .buffer = 50 * MS};
    const struct phase *phase = conclude(&shaper, fixed(ACTIVATION_DOWN, 38, 3));
    ck_assert(phase->subintervals[2].rate < 37e6 && phase_is_lower_bound(phase) &&
              isnan(phase->verdict.sustained));
}

START_TEST(a_search_that_cannot_keep_a_slow_line_full_tells_its_rate)
{
    const struct path slow = {.rate = 3300000, .buffer = 150 * MS, .round_trip = 40 * MS};
    ck_assert(phase_is_lower_bound(conclude(&slow, search(10))));
    ck_assert_contains(notes, "at about 3.3");
    ck_assert_contains(notes, "Use --search fast");
}

UNIT_MAIN("capacity verdict", an_allowance_that_runs_out_at_the_very_end_gives_no_sustained_rate,
          a_search_that_cannot_keep_a_slow_line_full_tells_its_rate, a_lower_bound_names_what_limited_it,
          neither_a_policer_nor_random_loss_is_an_mtu, a_size_that_was_given_up_is_told,
          a_burst_allowance_raises_the_maximum_but_not_the_sustained_rate,
          a_wasteful_search_is_told_of_the_fast_one, the_maximum_is_taken_only_where_the_criteria_hold,
          flows_on_paths_of_different_length_show_no_delay_variation, the_sending_rates_leave_out_the_stop,
          each_criterion_rules_out_its_own_subintervals, drifting_clocks_do_not_pass_for_a_queue,
          a_shortfall_of_the_sender_disqualifies, loss_or_a_growing_queue_disqualify,
          a_row_far_below_the_maximum_qualifies_it_only_if_that_was_sustained,
          a_break_near_a_gigabit_names_the_mtu)
