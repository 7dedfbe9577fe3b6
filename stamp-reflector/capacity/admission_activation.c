/* Activation requests: what the client asks for becomes what the policy allows. */
#include "stamp-reflector/capacity/admission.h"

#include "capacity/parameters.h"
#include "net/dscp.h"

/* RFC 9946 section 5.1: the reports that confirm congestion may span no more. */
enum { CONFIRM_SPAN_MS = 500 };

/* The ranges that Table 1 of RFC 9097 expects to be safe. */
enum {
    SAFE_LEAST_TRIAL_MS = 20,
    SAFE_ERRORS = 100,
    SAFE_LOW_DELAY_MS = 30,
    SAFE_UPPER_DELAY_MS = 90,
    SAFE_LEAST_FAST_STEP = 2, /* the fall after congestion is a multiple of the step */
    SAFE_FAST_STEP = 30,
};

/* What a client asks for unless it is told otherwise. No bound is tighter, so that such a test is left alone.
 */
enum { USUAL_TRIAL_MS = 50, USUAL_ERRORS = 10, USUAL_CONFIRM_COUNT = 3, USUAL_FAST_STEP = 10 };

/*
 * Keeps a search one that backs off. A search settles where each trial of each flow loses what it may, so
 * neither shorter trials nor more flows may multiply that loss. The count that confirms congestion has no
 * range in the RFC, but a high one lets the type C search double its rate for ever without a fall.
 */
static void keep_responsive(struct activation_pdu *pdu, uint32_t flows)
{
    pdu->trial_ms = MAX(pdu->trial_ms, SAFE_LEAST_TRIAL_MS);
    const uint32_t errors = MAX(SAFE_ERRORS / flows, USUAL_ERRORS);
    const uint32_t trial_ms = MIN(pdu->trial_ms, USUAL_TRIAL_MS);
    const uint32_t fast_step = MAX(SAFE_FAST_STEP / flows, USUAL_FAST_STEP);
    pdu->error_limit = MIN(pdu->error_limit, errors * trial_ms / USUAL_TRIAL_MS);
    pdu->low_delay_ms = MIN(pdu->low_delay_ms, SAFE_LOW_DELAY_MS);
    pdu->upper_delay_ms = MIN(pdu->upper_delay_ms, SAFE_UPPER_DELAY_MS);
    pdu->confirm_count = MIN(pdu->confirm_count, USUAL_CONFIRM_COUNT);
    pdu->fast_step = MAX(pdu->fast_step, SAFE_LEAST_FAST_STEP);
    pdu->fast_step = MIN(pdu->fast_step, fast_step);
}

static void coerce(const struct capacity_policy *policy, uint32_t flows, struct activation_pdu *pdu)
{
    parameters_mend(pdu);
    if (pdu->upper_delay_ms < pdu->low_delay_ms)
        pdu->upper_delay_ms = pdu->low_delay_ms = 0;
    pdu->duration_s = MIN(pdu->duration_s, (uint32_t)(policy->max_duration / NANOS_S));
    if (pdu->subinterval_ms > pdu->duration_s * 1000)
        pdu->subinterval_ms = 0;
    parameters_mend(pdu); /* those made 0 become their defaults */

    const uint32_t whole_ms = pdu->duration_s * 1000 / pdu->subinterval_ms * pdu->subinterval_ms;
    pdu->duration_s = (whole_ms + 999) / 1000;
    pdu->trial_ms = MIN(pdu->trial_ms, pdu->subinterval_ms);
    if (!policy->fixed_rates)
        keep_responsive(pdu, flows);
    pdu->confirm_count = MIN(pdu->confirm_count, CONFIRM_SPAN_MS / pdu->trial_ms);
    pdu->modifiers &= ACTIVATION_START_ROW | ACTIVATION_RANDOM_PAYLOAD;
    if (pdu->algorithm != ALGORITHM_C && pdu->algorithm != ALGORITHM_FAST)
        pdu->algorithm = ALGORITHM_B;
    if (!(policy->allow_dscp >> dscp_of(pdu->traffic_class) & 1))
        pdu->traffic_class = dscp_ecn_of(pdu->traffic_class);
    pdu->rate = (struct sending_rate){0};
}

/* The counts of marks travel in the place of a status message's digest. A pair's first flows go down. */
static void coerce_extras(struct activation_pdu *pdu, const struct applicant *applicant)
{
    const struct setup_pdu *setup = &applicant->request;
    const bool may_count =
        dscp_ecn_is_capable(dscp_ecn_of(pdu->traffic_class)) && applicant->auth.mode != PDU_AUTH_STATUS_TOO;
    const bool only_counts = may_count && pdu->extras & ACTIVATION_COUNT_CE;
    const bool is_paired = pdu->extras & ACTIVATION_PAIRED && setup->flow_count % 2 == 0 &&
                           (pdu->direction == ACTIVATION_UP) == (setup->flow_index >= setup->flow_count / 2);
    pdu->extras = (only_counts ? ACTIVATION_COUNTS_CE : 0U) | (is_paired ? ACTIVATION_PAIRED : 0U);
    if (!may_count || only_counts)
        pdu->ce_threshold = 0;
}

static struct rate_shape shape_for(const struct capacity_policy *policy, const struct applicant *applicant,
                                   uint32_t mtu)
{
    const unsigned modifiers = applicant->request.modifiers & (policy->jumbo ? ~0U : ~(unsigned)SETUP_JUMBO);
    struct rate_shape shape =
        rate_shape_make(applicant->request.version, applicant->client.family == AF_INET6, modifiers,
                        (uint32_t)policy->payload);
    shape.tick_us = (uint32_t)(policy->burst_interval / NANOS_US);
    shape.max_burst = (uint32_t)policy->max_burst;
    rate_shape_fit(&shape, mtu);
    return shape;
}

/* Lowers a requested row to what is left, and returns the rate to reserve for the flow: 0 if it names none.
 */
static int64_t reserve(const struct capacity_policy *policy, const struct seat *seat, int64_t left,
                       struct transfer_setup *setup)
{
    struct activation_pdu *agreed = &setup->agreed;
    const int64_t stated = applicant_stated_rate(&seat->applicant);
    int64_t most = MIN(left, rate_shape_top(&setup->shape));
    if (stated)
        most = MIN(most, stated);
    else /* leaves the test's other flows their part */
        most = MIN(most, policy->max_rate / seat->flows_this_way);
    if (agreed->row != ACTIVATION_SEARCH)
        agreed->row = policy->fixed_rates ? MIN(agreed->row, rate_row(&rate_table_standard, most)) : 0;
    if (pdu_is_fixed_rate(agreed))
        return rate_of_row(&rate_table_standard, agreed->row);
    return stated ? most : 0;
}

bool admission_activation_waits(const struct admission *admission, const struct seat *seat,
                                const struct activation_pdu *request, int64_t now)
{
    const struct applicant *applicant = &seat->applicant;
    const int64_t stated = applicant_stated_rate(applicant);
    const struct roster_claim claim = {request->direction == ACTIVATION_UP,
                                       MAX(stated, admission->policy.search.table.first)};
    return now - applicant->asked_at < ADMISSION_WHOLE_WAIT &&
           roster_in_doubt(&admission->roster, &admission->policy, applicant, claim, now);
}

enum capacity_counter admission_activate(struct admission *admission, struct seat *seat,
                                         const struct activation_pdu *request, uint32_t mtu,
                                         struct instant instant, struct transfer_setup *setup)
{
    const struct capacity_policy *policy = &admission->policy;
    const struct applicant *applicant = &seat->applicant;
    const bool upstream = request->direction == ACTIVATION_UP;
    *setup = (struct transfer_setup){.server = true,
                                     .agreed = *request,
                                     .auth = applicant->auth,
                                     .shape = shape_for(policy, applicant, mtu),
                                     .search = policy->search,
                                     .timeouts = policy->timeouts};
    struct activation_pdu *agreed = &setup->agreed;
    coerce_extras(agreed, applicant);
    const uint32_t announced = applicant->request.flow_count / (agreed->extras & ACTIVATION_PAIRED ? 2 : 1);
    const uint32_t seen = roster_flows_this_way(&admission->roster, applicant, upstream);
    seat->flows_this_way = MAX(announced, seen);
    coerce(policy, seat->flows_this_way, agreed);
    agreed->code = ACTIVATION_REFUSED;

    const enum capacity_counter room = roster_judge(&admission->roster, policy, applicant, instant.now);
    const int64_t left = roster_rate_left(&admission->roster, policy, applicant, upstream);
    if (!policy->enabled || room != CAPACITY_SETUPS)
        return policy->enabled ? room : CAPACITY_REFUSED_DISABLED;
    if (pdu_is_fixed_rate(agreed) && !policy->fixed_rates)
        return CAPACITY_REFUSED_FIXED_RATE;
    if (left < policy->search.table.first)
        return CAPACITY_REFUSED_RATE;

    roster_run(&admission->roster, seat, upstream, reserve(policy, seat, left, setup), instant.now);
    roster_share(&admission->roster, policy);
    agreed->code = ACTIVATION_ACCEPTED;
    setup->ceiling = seat->ceiling;
    setup->subintervals = agreed->duration_s * 1000 / agreed->subinterval_ms;
    if (upstream)
        agreed->rate = transfer_opening_order(setup);
    return CAPACITY_FLOWS;
}
