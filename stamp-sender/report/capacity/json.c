#include "stamp-sender/report/capacity/json.h"

#include "base/output.h"
#include "base/units.h"
#include "capacity/parameters.h"
#include "net/dscp.h"
#include "stamp-sender/report/capacity/notes.h"

#include <math.h>

json_t *capacity_json_real(double value, int decimals)
{
    const double scale = pow(10, decimals);
    return isfinite(value) ? json_real(round(value * scale) / scale) : json_null();
}

static json_t *mbps(double rate)
{
    return capacity_json_real(rate / 1e6, 4);
}

static json_t *mbps_if_any(int64_t rate)
{
    return rate ? mbps((double)rate) : json_null();
}

static json_t *count_if(bool known, uint64_t count)
{
    return known ? json_integer((json_int_t)count) : json_null();
}

static void put(json_t *object, const char *name, json_t *value)
{
    json_object_set_new(object, name, value);
}

/* The PM list of a sub-interval, or of none. */
static void put_metrics(json_t *object, const struct subinterval *subinterval)
{
    const struct intake *intake = subinterval ? &subinterval->intake : &intake_empty;
    put(object, "loss_ratio", capacity_json_real(intake_share(intake, intake->lost), 9));
    put(object, "reordered_ratio", capacity_json_real(intake_share(intake, intake->reordered), 9));
    put(object, "duplicate_ratio", capacity_json_real(intake_share(intake, intake->duplicates), 9));
    put(object, "rtt_min_ns", output_json_nanos(intake->rtt_min));
    put(object, "rtt_max_ns", output_json_nanos(intake->rtt_max));
    put(object, "pdv_min_ns", output_json_nanos(intake->delay_min));
    put(object, "pdv_mean_ns", output_json_nanos(intake_mean_delay(intake)));
    put(object, "pdv_max_ns", output_json_nanos(intake->delay_max));
}

static void put_counts(json_t *object, const struct phase *phase, const struct intake *intake, bool known)
{
    put(object, "received", count_if(known, intake->datagrams - intake->duplicates));
    put(object, "lost", count_if(known, intake->lost));
    put(object, "reordered", count_if(known, intake->reordered));
    put(object, "duplicates", count_if(known, intake->duplicates));
    put(object, "socket_drops",
        count_if(known && (!phase->upstream || phase->total.socket_drops), intake->socket_drops));
    put(object, "ce", count_if(known && phase_counts_ce(phase), intake->marked));
}

static void put_interface(json_t *object, const struct subinterval *subinterval)
{
    put(object, "interface_mbps", subinterval ? mbps(subinterval->interface.all) : json_null());
    put(object, "other_mbps", subinterval ? mbps(subinterval->interface.other) : json_null());
}

static void put_maximum(json_t *object, const struct phase *phase, const struct subinterval *best)
{
    put(object, "max_mbps", best ? mbps(best->rate) : json_null());
    put_metrics(object, best);
    put(object, "max_end_ns", best ? json_integer(phase_end_of(phase, best)) : json_null());
    put(object, "max_time",
        best ? json_string(units_date(phase->origin + phase_end_of(phase, best)).text) : json_null());
}

static json_t *subintervals_json(const struct phase *phase, const struct capacity_criteria *criteria)
{
    static const char *const states[] = {"missing", "unusable", "measured"};
    json_t *list = json_array();
    for (const struct subinterval *at = phase->subintervals; at < phase->subintervals + phase->count; at++) {
        json_t *object =
            json_pack("{so sI ss sb}", "mbps", mbps(at->rate), "end_ns", (json_int_t)phase_end_of(phase, at),
                      "state", states[at->intake.state], "meets_criteria", phase_meets(at, criteria));
        put_counts(object, phase, &at->intake, at->intake.state == INTAKE_MEASURED);
        put_metrics(object, at);
        put_interface(object, at);
        json_array_append_new(list, object);
    }
    return list;
}

static json_t *modes_json(const struct capacity_result *result, const struct phase *phase)
{
    const uint32_t bounds[] = {0, capacity_result_mode_split(result, phase), phase->planned};
    json_t *list = bounds[1] ? json_array() : json_null();
    for (size_t i = 0; i < 2 && bounds[1]; i++) {
        json_t *mode = json_pack("{so so}", "from_ns", json_integer(bounds[i] * phase_subinterval(phase)),
                                 "to_ns", json_integer(bounds[i + 1] * phase_subinterval(phase)));
        put_maximum(mode, phase,
                    phase_best(phase, bounds[i], bounds[i + 1], &result->options->capacity_test.criteria));
        json_array_append_new(list, mode);
    }
    return list;
}

static json_t *rates_json(const struct phase *phase, size_t flow, int64_t length)
{
    json_t *list = json_array();
    for (size_t i = 0; i < phase_sender_intervals(phase); i++)
        json_array_append_new(list, mbps(phase_sender_rate(phase, flow, i, length)));
    return list;
}

static json_t *sender_rate_json(const struct phase *phase, int64_t length)
{
    if (!length || !phase->upstream)
        return json_null();
    json_t *flows = json_array();
    for (size_t i = 0; i < phase->flow_count; i++)
        json_array_append_new(flows, rates_json(phase, i, length));
    return json_pack("{sI so so}", "st_ns", (json_int_t)length, "mbps",
                     rates_json(phase, phase->flow_count, length), "flows", flows);
}

static void put_sender(json_t *object, const struct phase *phase)
{
    const struct transfer_progress *sum = &phase->sum.transfer;
    const bool fixed = pdu_is_fixed_rate(&phase->agreed);
    put(object, "rate_mbps", mbps_if_any(fixed ? phase->agreed_rate : 0));
    put(object, "asked_mbps",
        phase->upstream ? mbps(phase_sending_rate(phase, sum->asked_octets))
                        : mbps_if_any(fixed ? phase->agreed_rate : 0));
    put(object, "sent_mbps",
        mbps(phase->upstream ? phase_sending_rate(phase, sum->sent_octets) : phase->offered_rate));
    put(object, "send_drops", count_if(phase->upstream, phase->sum.refused));
    put(object, "status_lost", count_if(true, sum->statuses_lost));
    put(object, "backoffs", count_if(phase->upstream, sum->backoffs));
}

static json_t *ports_json(const struct phase *phase)
{
    json_t *list = json_array();
    for (size_t i = 0; i < phase->flow_count; i++)
        json_array_append_new(list, json_pack("{si si}", "client", phase->flows[i].client.port, "server",
                                              phase->flows[i].test_port));
    return list;
}

static json_t *together_json(const struct phase *phase, const struct capacity_criteria *criteria)
{
    if (!phase->opposite)
        return json_null();
    const struct phase_together most = phase_together(phase, criteria);
    return json_pack("{so so so so}", "mbps", mbps(most.down + most.up), "down_mbps", mbps(most.down),
                     "up_mbps", mbps(most.up), "end_ns", output_json_nanos(most.end));
}

static json_t *phase_json(const struct capacity_result *result, const struct phase *phase)
{
    static const char *const limits[] = {[LIMIT_PATH] = "path",
                                         [LIMIT_DURATION] = "duration",
                                         [LIMIT_RATE] = "rate",
                                         [LIMIT_SIZE] = "packet-size",
                                         [LIMIT_SENDER] = "sender-host",
                                         [LIMIT_RECEIVER] = "receiver-host",
                                         [LIMIT_LOSS] = "loss",
                                         [LIMIT_DELAY] = "delay",
                                         [LIMIT_CRITERIA] = "criteria",
                                         [LIMIT_CE] = "ce",
                                         [LIMIT_TRAFFIC] = "other-traffic"};
    const struct capacity_options *test = &result->options->capacity_test;
    json_t *object = json_pack("{ss si}", "phase", phase_name(phase), "flows", (int)phase->flow_count);
    if (phase->verifies)
        put(object, "qualified", json_boolean(phase->verdict.qualified));
    put_maximum(object, phase, phase->best);
    put(object, "lower_bound", phase->best ? json_boolean(phase_is_lower_bound(phase)) : json_null());
    put(object, "limited_by", output_json_text(limits[phase->verdict.limit]));
    put(object, "sustained_mbps", mbps(phase->verdict.sustained));
    put(object, "qualified_mbps", mbps_if_any(phase->verdict.held ? phase->agreed_rate : 0));
    put(object, "mean_mbps", mbps(phase->mean_rate));
    put(object, "settled_min_mbps", mbps(phase->verdict.settled_min));
    put(object, "settled_max_mbps", mbps(phase->verdict.settled_max));
    put_counts(object, phase, &phase->total, phase->measured);
    put(object, "ecn_cleared",
        phase->measured && phase_counts_ce(phase) ? json_boolean(phase->sum.transfer.ecn_cleared)
                                                  : json_null());
    put_interface(object, phase->best);
    put(object, "interface_max_mbps", mbps(phase_summarize(phase, 0, phase->count).interface_max));
    put(object, "together", together_json(phase, &test->criteria));
    put(object, "path_lost", output_json_count(phase_path_loss(phase)));
    put_sender(object, phase);
    put(object, "ports", ports_json(phase));
    put(object, "modes", modes_json(result, phase));
    put(object, "sender_rate", sender_rate_json(phase, test->sender_rate));
    put(object, "subintervals", subintervals_json(phase, &test->criteria));
    return object;
}

static json_t *milliseconds(uint32_t count)
{
    return json_integer(count * NANOS_MS);
}

static void put_search(json_t *object, const struct phase *phase)
{
    const struct activation_pdu *agreed = &phase->agreed;
    const bool fixed = pdu_is_fixed_rate(agreed);
    put(object, "search", output_json_text(fixed ? NULL : capacity_algorithm_name(agreed->algorithm)));
    put(object, "rate_mbps", mbps_if_any(fixed ? phase->agreed_rate : 0));
    put(object, "start_rate_mbps", mbps_if_any(fixed ? 0 : phase->agreed_rate));
    put(object, "low_delay_ns", milliseconds(agreed->low_delay_ms));
    put(object, "upper_delay_ns", milliseconds(agreed->upper_delay_ms));
    put(object, "seq_errors", json_integer(agreed->error_limit));
    put(object, "confirm", json_integer(agreed->confirm_count));
    put(object, "fast_step", json_integer(agreed->fast_step));
    put(object, "one_way", json_boolean(agreed->one_way));
    put(object, "count_reordering", json_boolean(!agreed->loss_only));
    put(object, "ce_threshold_ratio", capacity_json_real(fixed ? (double)NAN : pdu_ce_share(agreed), 4));
}

/* Those of RFC 9097 section 4 and Table 1. What the server applies and the wire does not carry is null. */
static json_t *parameters_json(const struct sender_options *options, const struct phase *phase)
{
    const struct capacity_options *test = &options->capacity_test;
    const struct activation_pdu *agreed = &phase->agreed;
    const bool up = phase->upstream;
    json_t *object = json_object();
    if (!phase->flow_count)
        return object;
    put(object, "source", json_string(address_ip_text(up ? &phase->flows[0].client : &phase->server).text));
    put(object, "destination",
        json_string(address_ip_text(up ? &phase->server : &phase->flows[0].client).text));
    put(object, "max_hops", count_if(up, (uint64_t)options->target.ttl));
    put(object, "start", json_string(units_date(phase->began).text));
    put(object, "duration_ns", json_integer(phase->planned * phase_subinterval(phase)));
    put(object, "subinterval_ns", json_integer(phase_subinterval(phase)));
    put(object, "preamble_ns", json_integer(phase->preamble * phase_subinterval(phase)));
    put(object, "feedback_ns", milliseconds(agreed->trial_ms));
    put(object, "flows", json_integer(phase->flow_count));
    put(object, "both", json_boolean(phase->opposite != NULL));
    put(object, "count_interface",
        output_json_text(*options->target.tlvs.count_interface ? options->target.tlvs.count_interface
                                                               : NULL));
    put(object, "ip_version", json_integer(phase->server.family == AF_INET ? 4 : 6));
    put(object, "dscp", json_integer(dscp_of(agreed->traffic_class)));
    put(object, "ecn", json_integer(dscp_ecn_of(agreed->traffic_class)));
    put(object, "largest_packet", count_if(phase->sum.transfer.largest, phase->sum.transfer.largest));
    put(object, "mtu", count_if(phase->sum.mtu, phase->sum.mtu));
    put(object, "payload", json_string(phase_has_random_payload(phase) ? "random" : "zero"));
    put(object, "tmax_ns", json_integer(test->criteria.tmax));
    put(object, "pm_loss_ratio",
        test->criteria.loss < 0 ? json_null() : json_real((double)test->criteria.loss / UNITS_WHOLE));
    put(object, "pm_delay_ns", output_json_count(test->criteria.delay));
    put_search(object, phase);
    put(object, "max_rate_mbps", mbps_if_any(test->max_rate));
    put(object, "load_timeout_ns", count_if(!up, (uint64_t)test->timeouts.load));
    put(object, "feedback_timeout_ns", count_if(up, (uint64_t)test->timeouts.feedback));
    put(object, "backoff_start", count_if(up, (uint64_t)test->timeouts.backoff_start));
    put(object, "timestamps",
        output_json_text(up || !phase->measured ? NULL : timestamp_origin_name(phase->sum.timestamps)));
    put(object, "auth_mode", json_integer(*options->target.key_file ? 1 + test->sign_status : 0));
    return object;
}

static json_t *coerced_json(const struct phase *phase)
{
    json_t *object = json_object();
    for (const struct parameter *parameter = parameter_table; parameter->name; parameter++) {
        const json_int_t asked = parameter_get(parameter, &phase->asked);
        const json_int_t agreed = parameter_get(parameter, &phase->agreed);
        if (asked != agreed)
            put(object,
                text_words("%s%s%s", parameter->name, *parameter->unit ? "_" : "", parameter->unit).text,
                json_pack("{sI sI}", "asked", asked, "agreed", agreed));
    }
    return object;
}

static json_t *period_json(const struct loaded_delay_period *period)
{
    const struct spread *rtt = &period->rtt;
    return json_pack("{sI sI s{so so so so so}}", "sent", (json_int_t)period->sent, "lost",
                     (json_int_t)period->lost, "rtt_ns", "min", output_json_nanos(rtt->min), "p50",
                     output_json_nanos(rtt->p50), "p90", output_json_nanos(rtt->p90), "p99",
                     output_json_nanos(rtt->p99), "max", output_json_nanos(rtt->max));
}

static json_t *series_json(const struct loaded_delay_figures *delay)
{
    json_t *list = json_array();
    for (const struct loaded_delay_point *at = delay->series; at < delay->series + delay->points; at++)
        json_array_append_new(list, json_pack("{sI si si so so}", "offset_ns", (json_int_t)at->offset, "sent",
                                              (int)at->sent, "lost", (int)at->lost, "rtt_min_ns",
                                              output_json_nanos(at->rtt_min), "rtt_max_ns",
                                              output_json_nanos(at->rtt_max)));
    return list;
}

static json_t *delay_json(const struct loaded_delay_figures *delay)
{
    if (!delay->probed)
        return json_null();
    return json_pack("{so so so so so so}", "idle", period_json(&delay->idle), "loaded",
                     period_json(&delay->loaded), "up_growth_ns", output_json_nanos(delay->up_growth),
                     "down_growth_ns", output_json_nanos(delay->down_growth), "queue",
                     output_json_text(loaded_delay_queue(delay)), "series", series_json(delay));
}

static json_t *server_json(const struct phase *phase, const struct site *site)
{
    const struct phase_share *share = phase_share_of(phase, site);
    const double rate = share ? phase_share_at(phase, share, phase->best) : (double)NAN;
    const bool searched = share && !pdu_is_fixed_rate(&share->agreed);
    json_t *object = json_object();
    put(object, "host", output_json_text(site->name));
    put(object, "address", output_json_text(share ? address_ip_text(&share->address).text : NULL));
    put(object, "port", share ? json_integer(share->address.port) : json_null());
    put(object, "protocol", share ? json_integer(share->agreed.version) : json_null());
    put(object, "search",
        output_json_text(searched ? capacity_algorithm_name(share->agreed.algorithm) : NULL));
    put(object, "flows", json_integer(share ? share->flow_count : 0));
    put(object, "mbps", mbps(rate));
    put(object, "share_ratio", phase->best ? capacity_json_real(rate / phase->best->rate, 4) : json_null());
    put(object, "mean_mbps", share ? mbps(phase_share_mean(phase, share)) : json_null());
    put(object, "error", output_json_text(share || site_takes_part(site) ? NULL : site->absence.text));
    return object;
}

static json_t *servers_json(const struct capacity_result *result)
{
    json_t *list = json_array();
    for (size_t i = 0; i < result->sites.count; i++)
        json_array_append_new(list, server_json(&result->phases[0], &result->sites.all[i]));
    return list;
}

static void add_note(void *list, const char *sentence)
{
    json_array_append_new(list, output_json_text(sentence));
}

json_t *capacity_report_json(const struct capacity_result *result)
{
    const struct sender_options *options = result->options;
    const struct capacity_options *test = &options->capacity_test;
    const struct phase *first = &result->phases[0];
    const bool began = first->flow_count > 0;
    json_t *phases = json_array();
    json_t *notes = json_array();
    for (size_t i = 0; i < result->phase_count && result->phases[i].flow_count; i++)
        json_array_append_new(phases, phase_json(result, &result->phases[i]));
    capacity_notes(result, add_note, notes);

    json_t *record =
        json_pack("{ss ss so sb so}", "type", "capacity", "direction", first->upstream ? "up" : "down",
                  "protocol", count_if(began, first->agreed.version), "valid", !capacity_result_error(result),
                  "error", output_json_text(capacity_result_error(result)));
    put(record, "target",
        json_pack("{so so so}", "host", output_json_text(capacity_result_site(result)->name), "address",
                  output_json_text(began ? address_ip_text(&first->server).text : NULL), "port",
                  count_if(began, first->server.port)));
    put(record, "servers", servers_json(result));
    put(record, "parameters", parameters_json(options, first));
    put(record, "coerced", coerced_json(first));
    put(record, "phases", phases);
    put(record, "loaded_delay", delay_json(&result->delay));
    put(record, "notes", notes);
    put(record, "context", output_json_text(*test->context ? test->context : NULL));
    put(record, "note", output_json_text(*test->note ? test->note : NULL));
    put(record, "mask", json_boolean(test->mask));
    put(record, "time_ns", json_integer(result->began));
    return record;
}
