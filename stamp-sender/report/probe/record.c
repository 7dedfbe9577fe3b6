#include "stamp-sender/report/probe/record.h"

#include "stamp-sender/probe/verdict.h"
#include "stamp-sender/report/probe/figures.h"
#include "stamp-sender/report/probe/lanes.h"
#include "stamp-sender/report/probe/notes.h"

#define SET json_object_set_new

static json_t *start_record(const char *type, const struct target *target)
{
    const struct target_options *options = target->options;
    const bool resolved = !target_is_waiting(target);
    return json_pack("{ss s{so so si so}}", "type", type, "target", "host",
                     output_json_text(options->host.name), "address",
                     output_json_text(resolved ? address_ip_text(target_address(target)).text : NULL), "port",
                     (int)options->port, "name", output_json_text(options->name));
}

static json_t *ways(json_t *forward, json_t *reverse)
{
    return json_pack("{so so}", "forward", forward, "reverse", reverse);
}

static void describe_reply(json_t *record, const struct sample *sample)
{
    const struct delays delays = sample_delays(sample);
    SET(record, "reflector_seq", output_json_total(sample->number));
    SET(record, "size", output_json_total(sample->reply_size));
    SET(record, "rtt_ns", output_json_nanos(delays.rtt));
    SET(record, "forward_ns", output_json_nanos(delays.forward));
    SET(record, "reverse_ns", output_json_nanos(delays.reverse));
    SET(record, "residence_ns", output_json_nanos(delays.residence));
    SET(record, "elapsed_ns", output_json_nanos(delays.elapsed));
    SET(record, "host_queue_ns", output_json_nanos(sample->host_queue));
    SET(record, "clocks_synchronized", json_boolean(sample_is_synchronized(sample)));
    SET(record, "reordered", json_boolean(sample->reordered));
    SET(record, "hops",
        ways(output_json_count(sample_forward_hops(sample)), output_json_count(sample_reverse_hops(sample))));
    SET(record, "timestamps",
        json_pack("{ss ss sb}", "t1", timestamp_origin_name(sample->t1_origin), "t4",
                  timestamp_origin_name(sample->t4_origin), "follow_up", sample->corrected));
}

json_t *record_event(const struct target *target, const struct probe_event *event)
{
    static const char *const types[] = {[PROBE_DUPLICATE] = "duplicate",
                                        [PROBE_LATE] = "late",
                                        [PROBE_TRAIN] = "train",
                                        [PROBE_TRAIN_LATE] = "train_late",
                                        [PROBE_SETTLED] = "reply"};
    const struct sample *sample = event->sample;
    if (event->kind == PROBE_ANSWERED)
        return NULL;
    const bool lost = event->kind == PROBE_SETTLED && sample->fate != SAMPLE_ANSWERED;
    const char *type = lost ? "lost" : types[event->kind];
    json_t *record = start_record(sample->fate == SAMPLE_AWAY ? "sent" : type, target);
    SET(record, "seq", output_json_total(sample->sequence));
    SET(record, "time_ns", output_json_nanos(sample->t1));
    if (!lost)
        describe_reply(record, sample);
    else if (sample->fate != SAMPLE_AWAY)
        SET(record, "unsent", json_boolean(sample->fate == SAMPLE_UNSENT));
    if (event->kind == PROBE_SETTLED && sample->new_session && sample->sequence)
        SET(record, "new_session", json_true());
    lanes_name(record, target, event->lane);
    return record;
}

static json_t *extremes(const struct spread *spread)
{
    return json_pack("{so so}", "min", output_json_nanos(spread->min), "max", output_json_nanos(spread->max));
}

static json_t *moments(const struct spread *spread)
{
    json_t *object = extremes(spread);
    SET(object, "mean", output_json_nanos(spread->mean));
    SET(object, "stddev", output_json_nanos(spread->stddev));
    return object;
}

static json_t *variation(json_t *(*render)(const struct spread *), const struct spread *rtt,
                         const struct spread one_way[DIRECTIONS])
{
    json_t *object = ways(render(&one_way[FORWARD]), render(&one_way[REVERSE]));
    SET(object, "rtt", render(rtt));
    return object;
}

static json_t *counts_by_way(const int64_t counts[DIRECTIONS])
{
    return ways(output_json_count(counts[FORWARD]), output_json_count(counts[REVERSE]));
}

static json_t *origins(const uint64_t counts[TIMESTAMP_ORIGINS])
{
    json_t *object = json_object();
    for (unsigned origin = 0; origin < TIMESTAMP_ORIGINS; origin++)
        SET(object, timestamp_origin_name(origin), output_json_total(counts[origin]));
    return object;
}

static void describe_counts(json_t *record, const struct summary *summary)
{
    const struct counts *counts = &summary->counts;
    SET(record, "sent", output_json_total(summary->sent));
    SET(record, "received", output_json_total(counts->received));
    SET(record, "pending", output_json_total(counts->pending));
    SET(record, "duplicates", output_json_total(counts->duplicates));
    SET(record, "reordered", output_json_total(counts->reordered));
    SET(record, "late", output_json_total(counts->late));
    figures_add_loss(record, summary);
    SET(record, "loss_bursts",
        json_pack("{so so so}", "count", output_json_total(counts->bursts), "longest",
                  output_json_total(counts->longest_burst), "mean",
                  counts->bursts ? json_real((double)counts->lost / (double)counts->bursts) : json_null()));
    SET(record, "duplicates_by_direction", counts_by_way(summary->duplicated));
    SET(record, "reordered_by_direction", counts_by_way(summary->reordered));
    SET(record, "local",
        json_pack("{so so so so}", "lost", output_json_total(summary->lost_local), "unsent",
                  output_json_total(counts->unsent), "socket_drops", output_json_total(counts->socket_drops),
                  "missed", output_json_total(counts->missed)));
    SET(record, "ignored", output_json_total(counts->ignored));
    SET(record, "auth_failures", output_json_total(counts->unauthenticated));
    SET(record, "icmp_errors", output_json_total(counts->icmp_errors));
    SET(record, "fragmented",
        json_pack("{so so}", "probes", output_json_total(counts->fragmented), "replies",
                  output_json_total(counts->fragmented_replies)));
    SET(record, "session_changes", output_json_total(summary->session_changes));
    SET(record, "new_ports", output_json_total(counts->new_ports));
}

static void describe_delays(json_t *record, const struct summary *summary)
{
    const struct counts *counts = &summary->counts;
    SET(record, "rtt_ns", figures_spread(&summary->rtt));
    SET(record, "forward_ns", figures_spread(&summary->one_way[FORWARD]));
    SET(record, "reverse_ns", figures_spread(&summary->one_way[REVERSE]));
    SET(record, "residence_ns", figures_spread(&summary->residence));
    SET(record, "elapsed_ns", moments(&summary->elapsed));
    SET(record, "host_queue_ns", moments(&summary->host_queue));
    SET(record, "pdv_ns", variation(figures_spread, &summary->pdv_rtt, summary->pdv));
    SET(record, "ipdv_ns", variation(moments, &summary->ipdv_rtt, summary->ipdv));
    SET(record, "hops", ways(extremes(&summary->hops[FORWARD]), extremes(&summary->hops[REVERSE])));
    SET(record, "clocks_synchronized", json_boolean(summary->synchronized));
    SET(record, "clock_error_ns", output_json_nanos(summary->clock_error));
    SET(record, "clock_jumps", output_json_total(counts->offset_jumps));
    SET(record, "excluded",
        json_pack("{so so so}", "clock_step", output_json_total(counts->spanning_step), "bad_timestamps",
                  output_json_total(counts->bad_timestamps), "one_way",
                  output_json_total(counts->foreign_offset)));
    SET(record, "timestamps",
        json_pack("{so so so so so so}", "t1", output_json_text(summary_origin(counts->t1_origins)), "t4",
                  output_json_text(summary_origin(counts->t4_origins)), "follow_up",
                  output_json_total(counts->corrected), "follow_up_hardware",
                  output_json_total(counts->corrected_by_hardware), "t1_counts", origins(counts->t1_origins),
                  "t4_counts", origins(counts->t4_origins)));
}

static json_t *describe_loaded(const struct summary *summary)
{
    if (!summary->counts.loaded)
        return json_null();
    return json_pack("{so so so}", "sent", output_json_total(summary->counts.loaded), "lost",
                     output_json_total(summary->counts.loaded_lost), "rtt_ns", moments(&summary->loaded_rtt));
}

static json_t *describe_trains(const struct summary *summary)
{
    const struct counts *counts = &summary->counts;
    if (!counts->trains)
        return json_null();
    return json_pack(
        "{so so so so sf so so so so so}", "count", output_json_total(counts->trains), "expected",
        output_json_total(counts->train_expected), "received", output_json_total(counts->train_received),
        "lost", output_json_total(counts_train_lost(counts)), "loss_ratio",
        (double)counts_train_lost(counts) / (double)counts->train_expected, "reordered",
        output_json_total(counts->train_reordered), "late", output_json_total(counts->train_late), "rtt_ns",
        figures_spread(&summary->train_rtt), "reverse_ns", figures_spread(&summary->train_reverse), "pdv_ns",
        figures_spread(&summary->train_pdv));
}

static json_t *describe_twamp(const struct target *target, const struct summary *summary)
{
    const struct keeper *keeper = target->keeper;
    if (!keeper)
        return json_null();
    return json_pack("{so so so so so}", "mode",
                     output_json_text(keeper->connections ? twamp_mode_name(keeper_mode(keeper)) : NULL),
                     "test_port", output_json_count(keeper->port ? keeper->port : -1), "connections",
                     output_json_total(keeper->connections), "skipped",
                     output_json_total(summary->counts.skipped), "trouble",
                     output_json_text(keeper->is_down ? keeper_explain(keeper, false).text : NULL));
}

static void add_note(void *context, const char *topic, const char *sentence)
{
    struct error note;
    error_format(&note, "%s: %s", topic, sentence);
    json_array_append_new(context, output_json_text(note.text));
}

json_t *record_summary(const struct target *target, const struct summary *summary, enum summary_kind kind)
{
    static const char *const types[] = {[SUMMARY_FINAL] = "summary",
                                        [SUMMARY_REMOVED] = "summary",
                                        [SUMMARY_INTERVAL] = "interval",
                                        [SUMMARY_PROGRESS] = "progress"};
    json_t *record = start_record(types[kind], target);
    const struct notes notes = {add_note, json_array()};
    struct error reason;
    SET(record, "time_ns", output_json_nanos(summary->first_t1));
    SET(record, "end_time_ns", output_json_nanos(summary->last_t1));
    SET(record, "ssid", json_integer(target->options->ssid));
    SET(record, "host_queues", json_string(host_queues_names[target->options->host_queues]));
    describe_counts(record, summary);
    describe_delays(record, summary);
    SET(record, "loaded", describe_loaded(summary));
    SET(record, "no_reply", output_json_total(summary->counts.away));
    SET(record, "wrong_member", output_json_total(summary->counts.misrouted));
    SET(record, "ce_slowdowns", output_json_total(summary->counts.slowdowns));
    SET(record, "trains", describe_trains(summary));
    SET(record, "twamp", describe_twamp(target, summary));
    lanes_describe(record, target, summary);
    if (kind == SUMMARY_FINAL || kind == SUMMARY_REMOVED) {
        SET(record, "tlvs", findings_describe(&target->ledger.findings, summary->counts.socket_drops));
        SET(record, "failure",
            output_json_text(verdict_passes(target, summary, &reason) ? NULL : reason.text));
        notes_on_tlvs(&notes, target, summary);
    }
    notes_on_run(&notes, target, summary);
    SET(record, "notes", notes.context);
    return record;
}

void record_complete_capacity(json_t *record, const struct target *target, const struct capacity_brief *brief)
{
    SET(json_object_get(record, "target"), "name", output_json_text(target->options->name));
    SET(record, "octets", output_json_total(brief->octets));
}
