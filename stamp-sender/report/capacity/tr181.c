#include "stamp-sender/report/capacity/tr181.h"

#include "base/output.h"
#include "base/units.h"
#include "net/dscp.h"
#include "stamp-sender/report/capacity/json.h"

#include <math.h>

static void put(json_t *object, const char *name, const char *suffix, json_t *value)
{
    json_object_set_new(object, text_words("%s%s", name, suffix).text, value);
}

static json_t *seconds(int64_t nanos)
{
    return nanos == NANOS_UNKNOWN ? json_null() : capacity_json_real((double)nanos / 1e9, 6);
}

static json_t *mbps(double rate)
{
    return capacity_json_real(rate / 1e6, 2);
}

static json_t *count_of(const struct intake *intake, uint64_t count)
{
    return intake->datagrams || intake->lost ? json_integer((json_int_t)count) : json_null();
}

/* What the three kinds of result share. Their RTTs are variations, as udpst's are. */
static void put_common(json_t *object, const struct phase *phase, const struct intake *intake,
                       double interface_rate, const char *suffix)
{
    const uint64_t delivered = intake->datagrams - intake->duplicates;
    const bool has_ce = phase_counts_ce(phase) && delivered;
    const double lost = intake_share(intake, intake->lost);
    put(object, "ActiveConnections", "", json_integer(phase->flow_count));
    put(object, "DeliveredPercent", "", capacity_json_real(100 * (1 - lost), 2));
    put(object, "LossRatio", suffix, capacity_json_real(lost, 9));
    put(object, "ReorderedRatio", suffix, capacity_json_real(intake_share(intake, intake->reordered), 9));
    put(object, "ReplicatedRatio", suffix, capacity_json_real(intake_share(intake, intake->duplicates), 9));
    put(object, "CEPercentOfDelivered", "",
        has_ce ? capacity_json_real(100 * (double)intake->marked / (double)delivered, 2) : json_null());
    put(object, "LossCount", "", count_of(intake, intake->lost));
    put(object, "ReorderedCount", "", count_of(intake, intake->reordered));
    put(object, "ReplicatedCount", "", count_of(intake, intake->duplicates));
    put(object, "CECountOfDelivered", "", has_ce ? count_of(intake, intake->marked) : json_null());
    put(object, "PDVMin", "", seconds(intake->delay_min));
    put(object, "PDVAvg", "", seconds(intake_mean_delay(intake)));
    put(object, "PDVMax", "", seconds(intake->delay_max));
    put(object, "PDVRange", suffix, seconds(nanos_between(intake->delay_min, intake->delay_max)));
    put(object, "RTTMin", "", seconds(intake->rtt_rise_min));
    put(object, "RTTAvg", "", json_null());
    put(object, "RTTMax", "", seconds(intake->rtt_rise_max));
    put(object, "RTTRange", suffix, seconds(nanos_between(intake->rtt_rise_min, intake->rtt_rise_max)));
    put(object, "InterfaceEthMbps", "", mbps(interface_rate));
    put(object, "MinOnewayDelay", suffix, seconds(intake->one_way_min));
}

static json_t *time_of(const struct phase *phase, const struct subinterval *subinterval)
{
    return subinterval ? json_string(units_date(phase->origin + phase_end_of(phase, subinterval)).text)
                       : json_null();
}

static json_t *increments(const struct phase *phase)
{
    json_t *list = json_array();
    for (uint32_t i = 0; i < phase->count; i++) {
        const struct subinterval *at = &phase->subintervals[i];
        json_t *object =
            json_pack("{si so so so}", "Interval", (int)i + 1, "Seconds", seconds(phase_end_of(phase, at)),
                      "TimeOfSubInterval", time_of(phase, at), "IPLayerCapacity", mbps(at->rate));
        put_common(object, phase, &at->intake, at->interface.all, "");
        json_array_append_new(list, object);
    }
    return list;
}

struct mode {
    int number;
    uint32_t from, to;
};

static json_t *summary(const struct phase *phase, struct mode mode)
{
    struct phase_summary sum = phase_summarize(phase, mode.from, mode.to);
    sum.total.one_way_min = sum.total.least_one_way;
    json_t *object = json_pack("{si si so so}", "Mode", mode.number, "Intervals", (int)sum.measured,
                               "IPLayerCapacitySummary", sum.measured ? mbps(sum.mean_rate) : json_null(),
                               "MinRTTSummary", seconds(sum.total.least_rtt));
    put_common(object, phase, &sum.total, sum.interface_mean, "Summary");
    return object;
}

static json_t *at_max(const struct phase *phase, struct mode mode, const struct capacity_criteria *criteria)
{
    static const struct {
        const char *name;
        uint32_t octets;
    } layers[] = {{"MaxIPLayerCapacity", 0},
                  {"MaxETHCapacityNoFCS", 14},
                  {"MaxETHCapacityWithFCS", 18},
                  {"MaxETHCapacityWithFCSVLAN", 22}};
    const struct subinterval *best = phase_best(phase, mode.from, mode.to, criteria);
    json_t *object = json_pack("{si si so}", "Mode", mode.number, "Intervals", (int)(mode.to - mode.from),
                               "TimeOfMax", time_of(phase, best));
    for (size_t i = 0; i < COUNT_OF(layers); i++) {
        const uint32_t overhead = phase_overhead(phase);
        put(object, layers[i].name, "",
            best ? mbps(best->rate * intake_rate(&best->intake, overhead + layers[i].octets) /
                        intake_rate(&best->intake, overhead))
                 : json_null());
    }
    put_common(object, phase, best ? &best->intake : &intake_empty, best ? best->interface.all : (double)NAN,
               "AtMax");
    return object;
}

static json_t *output(const struct capacity_result *result, const struct phase *phase)
{
    const struct capacity_criteria *criteria = &result->options->capacity_test.criteria;
    const uint32_t split = capacity_result_mode_split(result, phase);
    const struct mode first = {.number = 1, .from = 0, .to = split ? MIN(split, phase->count) : phase->count};
    const struct mode second = {.number = 2, .from = first.to, .to = phase->count};
    const int tmax = (int)(criteria->tmax / NANOS_MS);
    return json_pack("{ss ss si sn si si so so so so so so ss}", "BOMTime", units_date(phase->began).text,
                     "EOMTime", units_date(phase->ended).text, "TestInterval",
                     (int)(phase->planned * phase_subinterval(phase) / NANOS_S), "TmaxUsed", "TmaxRTTUsed",
                     tmax, "TimestampResolutionUsed", phase->upstream ? 1000 : 1, "IncrementalResult",
                     increments(phase), "Summary", summary(phase, first), "ModalSummary",
                     split ? json_pack("[o]", summary(phase, second)) : json_array(), "AtMax",
                     at_max(phase, first, criteria), "ModalResult",
                     split ? json_pack("[o]", at_max(phase, second, criteria)) : json_array(),
                     "ECNBleachingDetected",
                     phase->measured && phase_counts_ce(phase) ? json_integer(phase->sum.transfer.ecn_cleared)
                                                               : json_null(),
                     "Status", capacity_result_error(result) ? "Error_Other" : "Complete");
}

/* A value below -1 stands for what is not known. */
static void put_method(json_t *object, const struct capacity_result *result, const struct phase *phase)
{
    const struct capacity_options *test = &result->options->capacity_test;
    const struct activation_pdu *agreed = &phase->agreed;
    const int64_t unknown = -2;
    const int64_t row = agreed->row == ACTIVATION_SEARCH ? 0 : agreed->row;
    const int64_t payload = (int64_t)phase->sum.transfer.largest - phase_overhead(phase);
    const struct {
        const char *name;
        int64_t value;
    } numbers[] = {
        {"ID", phase->test_id},
        {"Port", phase->flows[0].test_port},
        {"NumberOfHosts", phase->share_count},
        {"ClientPort", phase->flows[0].client.port},
        {"JumboFramesPermitted", phase->modifiers & SETUP_JUMBO},
        {"NumberOfConnections", phase->flow_count},
        {"MinNumOfConnections", phase->flow_count},
        {"DSCP", dscp_of(agreed->traffic_class)},
        {"ECN", dscp_ecn_of(agreed->traffic_class)},
        {"CEThreshold", agreed->ce_threshold},
        {"UDPPayloadMin", unknown},
        {"UDPPayloadMax", payload},
        {"UDPPayloadDefault", unknown},
        {"IPDVEnable", agreed->one_way},
        {"IPRREnable", 1},
        {"RIPREnable", 1},
        {"PreambleDuration", (int64_t)phase->preamble * agreed->subinterval_ms},
        {"MaxRequiredBandwidth", test->max_rate / RATE_MEGA},
        {"StartSendingRateIndex", row},
        {"SendingRateIndex", pdu_is_fixed_rate(agreed) ? row : -1},
        {"NumberTestSubIntervals", phase->planned},
        {"NumberFirstModeTestSubIntervals", capacity_result_mode_split(result, phase)},
        {"NumberFirstModeSuppSubIntervals", 0},
        {"TestSubInterval", agreed->subinterval_ms},
        {"StatusFeedbackInterval", agreed->trial_ms},
        {"TimeoutNoTestTraffic", phase->upstream ? unknown : test->timeouts.load / NANOS_MS},
        {"TimeoutNoStatusMessage", phase->upstream ? test->timeouts.feedback / NANOS_MS : unknown},
        {"Tmax", unknown},
        {"TmaxRTT", test->criteria.tmax / NANOS_MS},
        {"TimestampResolution", 1},
        {"SeqErrThresh", agreed->error_limit},
        {"ReordDupIgnoreEnable", agreed->loss_only},
        {"LowerThresh", agreed->low_delay_ms},
        {"UpperThresh", agreed->upper_delay_ms},
        {"HighSpeedDelta", agreed->fast_step},
        {"SlowAdjThresh", agreed->confirm_count},
        {"HSpeedThresh", unknown},
        {"InterfaceDeterminesMax", 0},
    };
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        put(object, numbers[i].name, "",
            numbers[i].value < -1 ? json_null() : json_integer(numbers[i].value));
}

static json_t *host_list(const struct phase *phase)
{
    json_t *list = json_array();
    for (const struct phase_share *share = phase->shares; share < phase->shares + phase->share_count; share++)
        json_array_append_new(list, json_pack("{so ss si}", "Host", output_json_text(share->site->host.name),
                                              "HostIPAddress", address_ip_text(&share->address).text,
                                              "ControlPort", share->address.port));
    return list;
}

static json_t *input(const struct capacity_result *result, const struct phase *phase)
{
    const struct target_options *target = &result->options->target;
    const struct words address = address_ip_text(&phase->server);
    const unsigned algorithm = phase->agreed.algorithm;
    const char *letter = algorithm == ALGORITHM_B ? "B" : "C";
    json_t *object = json_pack(
        "{so ss so ss so ss ss ss ss so}", "Interface",
        output_json_text(*target->tlvs.count_interface ? target->tlvs.count_interface : target->interface),
        "Role", phase->upstream ? "Sender" : "Receiver", "Host",
        output_json_text(capacity_result_site(result)->host.name), "HostIPAddress", address.text, "HostList",
        host_list(phase), "ClientIPAddress", address_ip_text(&phase->flows[0].client).text, "ProtocolVersion",
        phase->server.family == AF_INET ? "IPv4" : "IPv6", "UDPPayloadContent",
        phase_has_random_payload(phase) ? "random" : "zeroes", "TestType",
        pdu_is_fixed_rate(&phase->agreed) ? "Fixed" : "Search", "RateAdjAlgorithm",
        output_json_text(algorithm <= ALGORITHM_C ? letter : capacity_algorithm_name(algorithm)));
    put_method(object, result, phase);
    return object;
}

/* What the data model has no name for, as --format json gives it. */
static json_t *extension(const struct capacity_result *result)
{
    static const char *const names[] = {"mask", "context", "note", "notes", "servers"};
    json_t *record = capacity_report_json(result);
    const json_t *first = json_array_get(json_object_get(record, "phases"), 0);
    json_t *object =
        json_pack("{sO? sO? sO? sO?}", "lower_bound", json_object_get(first, "lower_bound"), "limited_by",
                  json_object_get(first, "limited_by"), "sustained_mbps",
                  json_object_get(first, "sustained_mbps"), "together", json_object_get(first, "together"));
    for (size_t i = 0; i < COUNT_OF(names); i++)
        json_object_set(object, names[i], json_object_get(record, names[i]));
    json_decref(record);
    return object;
}

/* The numbers are udpst's, to which those below 50 are mere warnings. */
static int error_status(const struct capacity_result *result)
{
    enum { SETUP_BASE = 100, ACTIVATION_BASE = 150, NO_CONNECTION = 200, OTHER = 255 };
    const struct phase *last = &result->phases[result->phase_count - 1];
    const int code = (int)last->failure.code;
    switch (last->failure.kind) {
    case FAILURE_NO_ANSWER:
        return NO_CONNECTION;
    case FAILURE_UNPROVEN:
    case FAILURE_SETUP_REFUSED:
        return SETUP_BASE + (code <= SETUP_NO_ROOM ? code : 0);
    case FAILURE_ACTIVATION_REFUSED:
        return ACTIVATION_BASE + (code == ACTIVATION_REFUSED ? code : 0);
    case FAILURE_LOCAL:
    case FAILURE_UNUSABLE:
        return OTHER;
    case FAILURE_NONE:
        break;
    }
    if (last->valid)
        return 0;
    return last->sum.transfer.outcome > OUTCOME_INTERRUPTED ? NO_CONNECTION : OTHER;
}

json_t *capacity_report_tr181(const struct capacity_result *result)
{
    const struct phase *phase = &result->phases[0];
    const char *error = capacity_result_error(result);
    const bool began = phase->flow_count > 0;
    return json_pack("{si si s{ss so ss} so so si so ss so}", "IPLayerMaxConnections", PDU_MAX_FLOWS,
                     "IPLayerMaxIncrementalResult", 36000, "IPLayerCapSupported", "SoftwareVersion",
                     STAMP_VERSION, "ControlProtocolVersion",
                     began ? json_integer(phase->agreed.version) : json_null(), "Metrics",
                     "IPLR,Sampled_RTT,IPDV,IPRR,RIPR", "Input", began ? input(result, phase) : json_object(),
                     "Output", began ? output(result, phase) : json_pack("{ss}", "Status", "Error_Other"),
                     "ErrorStatus", error_status(result), "ErrorMessage",
                     output_json_text(error ? error : ""), "ErrorMessage2", "", "X_Stamp", extension(result));
}
