#include "stamp-reflector/status/status.h"

#include "base/log.h"
#include "base/output.h"
#include "clock/clock.h"
#include "stamp-reflector/worker/listener.h"

#include <inttypes.h>

enum { SLOTS_A_PART = 64 };

const struct counter *status_counter(size_t index)
{
    if (index >= STATUS_FIRST_TWAMP)
        return &twamp_counters[index - STATUS_FIRST_TWAMP];
    return index < STATUS_FIRST_CAPACITY ? &reflector_counters[index]
                                         : &capacity_counters[index - STATUS_FIRST_CAPACITY];
}

struct words status_counter_name(size_t index)
{
    const struct counter *counter = status_counter(index);
    return text_words("%s%s%s", counter->metric, counter->reason ? "_" : "",
                      counter->reason ? counter->reason : "");
}

struct snapshot {
    uint64_t values[STATUS_COUNTERS];
    size_t sessions; /* with TWAMP's */
    size_t twamp_sessions, twamp_clients;
    json_t *tests;
};

static struct snapshot take_snapshot(const struct status *status)
{
    struct snapshot snapshot = {.tests = status->capacity ? capacity_server_tests(status->capacity)
                                                          : json_array()};
    for (size_t i = 0; i < status->worker_count; i++)
        snapshot.sessions += worker_count(status->workers[i], snapshot.values);
    if (status->capacity)
        capacity_server_counters(status->capacity, snapshot.values + STATUS_FIRST_CAPACITY);
    if (status->twamp) {
        snapshot.twamp_clients = twamp_server_count(status->twamp, snapshot.values + STATUS_FIRST_TWAMP);
        snapshot.twamp_sessions = twamp_server_bookings(status->twamp)->count;
        snapshot.sessions += snapshot.twamp_sessions;
    }
    return snapshot;
}

static bool is_synchronized(const struct status *status)
{
    return clock_vouched(clock_quality(clock_monotonic()), status->clock_error).synchronized;
}

static bool is_waiting(const struct status *status, size_t index)
{
    const struct config_listener *entry = &status->listeners->entries[index];
    const struct udp *udp = worker_socket(status->workers[0], index);
    return udp &&
           (*listener_lack(entry).text || (*entry->interface && udp_is_off_interface(udp, entry->interface)));
}

static size_t count_waiting(const struct status *status)
{
    size_t count = 0;
    for (size_t i = 0; i < status->listeners->count; i++)
        count += is_waiting(status, i);
    return count;
}

static json_t *describe_listeners(const struct status *status)
{
    json_t *list = json_array();
    for (size_t i = 0; i < status->listeners->count; i++) {
        const struct config_listener *entry = &status->listeners->entries[i];
        json_array_append_new(list, json_pack("{so si so sb}", "address",
                                              output_json_text(address_ip_text(&entry->address).text), "port",
                                              entry->address.port, "interface",
                                              output_json_text(*entry->interface ? entry->interface : NULL),
                                              "waiting", is_waiting(status, i)));
    }
    return list;
}

void status_log_figures(const struct status *status)
{
    const struct snapshot snapshot = take_snapshot(status);
    const uint64_t requests = snapshot.values[COUNT_REQUESTS];
    const uint64_t replies = snapshot.values[COUNT_REPLIES];
    log_info("requests=%" PRIu64 " replies=%" PRIu64 " discarded=%" PRIu64 " sessions=%zu capacity_flows=%zu",
             requests, replies, requests - replies, snapshot.sessions, json_array_size(snapshot.tests));
    json_decref(snapshot.tests);
}

static void write_daemon(const struct status *status, FILE *out)
{
    const struct snapshot snapshot = take_snapshot(status);
    const int64_t now = clock_monotonic();
    json_t *counters = json_object();
    for (size_t i = 0; i < STATUS_COUNTERS; i++)
        json_object_set_new(counters, status_counter_name(i).text,
                            json_integer((json_int_t)snapshot.values[i]));
    output_json_line(
        out, json_pack("{ss ss sI sb so sb sI sI sI so so sb sI}", "type", "status", "version", STAMP_VERSION,
                       "uptime_ns", (json_int_t)(now - status->started_at), "clock_synchronized",
                       is_synchronized(status), "listen", describe_listeners(status), "capacity",
                       status->capacity != NULL, "session_count", (json_int_t)snapshot.sessions,
                       "session_limit", (json_int_t)status->session_limit, "log_dropped",
                       (json_int_t)log_dropped(), "counters", counters, "capacity_tests", snapshot.tests,
                       "twamp", status->twamp != NULL, "twamp_clients", (json_int_t)snapshot.twamp_clients));
}

static json_t *describe_one_way(const struct one_way *one_way)
{
    const bool untimed = !one_way->timed;
    return json_pack(
        "{so so so so s{so so so} so sb}", "received", output_json_total(one_way->received), "lost",
        output_json_total(one_way_lost(one_way)), "duplicates", output_json_total(one_way->duplicates),
        "reordered", output_json_total(one_way->reordered), "delay_ns", "min",
        output_json_nanos(untimed ? NANOS_UNKNOWN : one_way->min), "mean",
        output_json_nanos(untimed ? NANOS_UNKNOWN : one_way->first + (int64_t)one_way->mean_excess), "max",
        output_json_nanos(untimed ? NANOS_UNKNOWN : one_way->max), "jitter_ns",
        output_json_nanos(one_way->timed > 1 ? (int64_t)one_way->jitter : NANOS_UNKNOWN),
        "clocks_synchronized", !untimed && !one_way->unsynchronized);
}

static void write_session(const struct session_listing *listing, size_t worker, json_t *twamp, FILE *out)
{
    const struct session *session = &listing->session;
    output_json_line(
        out,
        json_pack("{so so si sb sI sI si so so so}", "sender",
                  output_json_text(address_text(&session->key.sender).text), "local",
                  output_json_text(address_text(&session->key.local).text), "ssid", session->key.ssid, "auth",
                  session->key.auth, "requests", (json_int_t)session->received, "idle_ns",
                  (json_int_t)(clock_monotonic() - session->seen_at), "worker", (int)worker, "member",
                  output_json_count(session->key.member ? session->key.member : -1), "one_way",
                  session->has_one_way ? describe_one_way(&listing->one_way) : json_null(), "twamp", twamp));
}

static void write_booking(void *out, const struct booking_listing *booking)
{
    struct session_listing listing = {.session = booking->session};
    listing.session.key.auth = twamp_guards_packets(booking->mode);
    write_session(&listing, booking->worker,
                  json_pack("{ss so ss si}", "mode", twamp_mode_name(booking->mode), "user",
                            output_json_text(*booking->user ? booking->user : NULL), "state", booking->state,
                            "dscp", booking->dscp),
                  out);
}

/* After the first part, the cursor less 1 numbers the runs of slots, the same run of all workers at a time.
 */
static bool write_control(void *context, FILE *out, size_t *cursor)
{
    const struct status *status = context;
    const size_t part = (*cursor)++;
    bool more = part == 0;
    if (part == 0)
        write_daemon(status, out);
    if (part == 0 && status->twamp)
        bookings_list(twamp_server_bookings(status->twamp), write_booking, out);
    for (size_t worker = 0; part > 0 && worker < status->worker_count; worker++) {
        struct session_listing sessions[SLOTS_A_PART];
        size_t count = SLOTS_A_PART;
        more |= worker_copy_sessions(status->workers[worker], (part - 1) * SLOTS_A_PART, sessions, &count);
        for (size_t i = 0; i < count; i++)
            write_session(&sessions[i], worker, json_null(), out);
    }
    if (!more)
        fputs(STATUS_END, out);
    return more;
}

static void write_gauge(FILE *out, const char *metric, const char *help, size_t value)
{
    const struct words name = text_words("stamp_reflector_%s", metric);
    output_metric_family(out, name.text, "gauge", help);
    fprintf(out, "%s %zu\n", name.text, value);
}

static bool write_metrics(void *context, FILE *out, size_t *cursor)
{
    const struct status *status = context;
    const struct snapshot snapshot = take_snapshot(status);
    for (size_t i = 0; i < STATUS_COUNTERS; i++) {
        const struct counter *counter = status_counter(i);
        const struct words name = text_words("stamp_reflector_%s_total", counter->metric);
        if (i == 0 || strcmp(counter->metric, status_counter(i - 1)->metric) != 0)
            output_metric_family(out, name.text, "counter",
                                 counter->reason ? "by reason; see stamp-reflector(8)" : counter->help);
        fprintf(out, "%s%s %" PRIu64 "\n", name.text,
                counter->reason ? text_words("{reason=\"%s\"}", counter->reason).text : "",
                snapshot.values[i]);
    }
    write_gauge(out, "sessions", "sessions in the table, and those of TWAMP", snapshot.sessions);
    write_gauge(out, "session_limit", "size of the session table", status->session_limit);
    write_gauge(out, "capacity_flows", "flows of capacity tests now running",
                json_array_size(snapshot.tests));
    write_gauge(out, "twamp_clients", "control connections now open", snapshot.twamp_clients);
    write_gauge(out, "twamp_sessions", "sessions that TWAMP-Control has set up", snapshot.twamp_sessions);
    write_gauge(out, "clock_synchronized", "1 if the clock counts as synchronized", is_synchronized(status));
    write_gauge(out, "listeners_waiting", "listeners whose address or interface is missing",
                count_waiting(status));
    output_metric_family(out, "stamp_reflector_log_dropped_total", "counter",
                         "messages that the log's reader did not take in time");
    fprintf(out, "stamp_reflector_log_dropped_total %" PRIu64 "\n", log_dropped());
    json_decref(snapshot.tests);
    return false;
}

struct page status_control_page(struct status *status)
{
    return (struct page){write_control, status};
}

struct page status_metrics_page(struct status *status)
{
    return (struct page){write_metrics, status};
}
