#include "stamp-sender/probe/target.h"

#include "base/memory.h"
#include "net/link.h"

#include <errno.h>
#include <net/if.h>
#include <unistd.h>

enum { BATCH = 64, MOST_BATCHES = 1024, MOST_TOGETHER = 4, BUFFER_SIZE = 4 << 20 };

/* At shorter intervals a system call for each probe may be more than a host can do. */
#define TOGETHER_BELOW (50 * NANOS_US)

void target_shared_init(struct target_shared *shared)
{
    shared->inbox = udp_inbox_create(BATCH, DATAGRAM_MAX_SIZE);
    shared->outbox = memory_new(MOST_TOGETHER, DATAGRAM_MAX_SIZE);
    shared->warm_up = warm_up_create(shared->timestamping);
    shared->link_fd = -1;
}

void target_shared_free(struct target_shared *shared)
{
    udp_inbox_destroy(shared->inbox);
    free(shared->outbox);
    warm_up_destroy(shared->warm_up);
    if (shared->link_fd >= 0)
        close(shared->link_fd);
}

static struct moment read_moment(struct target_shared *shared)
{
    const int64_t now = clock_watch_read(&shared->clock);
    return (struct moment){now, shared->clock.steps, clock_quality(now)};
}

void target_report_trouble(struct target *target, const uint32_t *sequence, struct words trouble)
{
    const bool is_new = strcmp(trouble.text, target->trouble.text) != 0;
    target->trouble = trouble;
    if (target->shared->trouble)
        target->shared->trouble(target, sequence, is_new);
}

static bool count_interface(const struct target *target, struct link_counts *counts)
{
    const char *interface = target->options->tlvs.count_interface;
    return *interface && link_count(target->shared->link_fd, interface, counts);
}

bool target_has_kernel_times(const struct target *target)
{
    return target->udp && udp_best_departure(target->udp) != TIMESTAMP_USER;
}

static void take_notice(void *context, const struct udp_notice *notice)
{
    struct target *target = context;
    if (notice->kind == UDP_DEPARTED) {
        window_set_departure(target->session.window, notice->id, notice->departure,
                             notice->departure.origin == udp_best_departure(target->udp));
        return;
    }
    SESSION_COUNT(&target->session, icmp_errors, 1);
    target_report_trouble(target, notice->has_quote ? &notice->quote : NULL,
                          text_words("%s%s, from %s", notice->reason,
                                     notice->mtu ? text_words(" (MTU %u)", notice->mtu).text : "",
                                     address_ip_text(&notice->reporter).text));
}

static bool is_moving(const struct target *target)
{
    return target->next_address.family != AF_UNSPEC;
}

/* A socket is bound to an interface's number, and one that was deleted and made again has another. */
static bool has_new_interface(const struct target *target)
{
    const unsigned index = *target->options->interface ? if_nametoindex(target->options->interface) : 0;
    return index && index != target->interface;
}

static void take_refusal(struct target *target, uint32_t sequence, int cause)
{
    struct address address = target->address;
    struct error error;
    target_report_trouble(target, &sequence, text_words("cannot send: %s", error_words(cause).text));
    if (address.scope && address_parse(target->options->host.name, &address, &error))
        address.port = target->address.port;
    else
        address = target->address;
    if (!is_moving(target) && (has_new_interface(target) || address.scope != target->address.scope))
        target->next_address = address;
}

static void send_probes(struct target *target, size_t count)
{
    const struct target_options *options = target->options;
    struct session *session = &target->session;
    struct sample samples[MOST_TOGETHER];
    struct datagram probes[MOST_TOGETHER];
    struct link_counts counts = {0};
    const uint32_t in_profile =
        count_interface(target, &counts) ? (uint32_t)counts.sent : session->transmitted;
    const uint32_t sequence = window_next_sequence(session->window);
    const struct moment moment = read_moment(target->shared);
    for (uint32_t i = 0; i < count; i++) {
        const struct bytes buffer = {target->shared->outbox + (size_t)i * DATAGRAM_MAX_SIZE,
                                     DATAGRAM_MAX_SIZE};
        samples[i].sequence = sequence + i;
        probes[i] = (struct datagram){
            .payload = session_prepare(session, &samples[i], buffer, &moment, in_profile + i + 1),
            .remote = target->address,
            .traffic_class = target_options_traffic_class(options)};
    }
    if (warm_up_run(target->shared->warm_up, target->address.family, moment.now))
        udp_read_notices(target->udp, take_notice, target);
    for (size_t i = 0; i < count; i++)
        session_seal(session, &samples[i], probes[i].payload, &moment, clock_realtime());
    size_t sent = 0;
    int result = 1;
    while (sent < count && result > 0) {
        result = udp_send_timed(target->udp, probes + sent, count - sent, sequence + (uint32_t)sent);
        sent += (size_t)MAX(result, 0);
    }
    const int64_t now = clock_monotonic();
    for (size_t i = 0; i < count; i++) {
        samples[i].awaits_departure = target_has_kernel_times(target);
        session_commit(session, &samples[i], now, i < sent);
    }
    if (result < 0)
        take_refusal(target, sequence + (uint32_t)sent, -result);
}

/* Returns whether more may be waiting. */
static bool receive(struct target *target)
{
    const struct udp_batch batch = udp_receive(target->udp, target->shared->inbox);
    /* After the replies were read, so that their probes' departure times are in; and before they are used. */
    udp_read_notices(target->udp, take_notice, target);
    if (!batch.count)
        return false;
    const struct moment moment = read_moment(target->shared);
    struct link_counts counts = {0};
    const bool counted = count_interface(target, &counts);
    for (size_t i = 0; i < batch.count; i++) {
        const struct datagram *reply = &batch.datagrams[i];
        /* The interface's count is that of now, which is only the last reply's. */
        const bool current = counted && i + 1 == batch.count && !batch.full;
        if (address_same_ip(&reply->remote, &target->address) && reply->remote.port == target->address.port)
            session_receive(&target->session, reply, &moment,
                            current ? &(uint32_t){(uint32_t)counts.received} : NULL);
        else
            SESSION_COUNT(&target->session, ignored, 1);
    }
    return batch.full;
}

static void receive_all(struct target *target)
{
    for (int i = 0; i < MOST_BATCHES && receive(target); i++)
        continue;
}

void target_count_drops(struct target *target)
{
    const uint32_t drops = target->udp ? udp_drops(target->udp) : target->drops;
    SESSION_COUNT(&target->session, socket_drops, drops - target->drops);
    target->drops = drops;
}

static void close_socket(struct target *target)
{
    if (!target->udp)
        return;
    target_count_drops(target);
    loop_unwatch(target->shared->loop, &target->watch);
    udp_close(target->udp);
    target->udp = NULL;
    target->drops = 0;
}

static void finish(struct target *target)
{
    window_flush(target->session.window, true);
    close_socket(target);
    loop_set_timer(target->shared->loop, &target->timer, NANOS_NEVER);
    target->finished = true;
    if (target->shared->finished)
        target->shared->finished(target);
}

static void ready(void *context, unsigned events);

/* Keeps the old socket if the new one cannot be had. */
static bool open_socket(struct target *target, const struct address *address, struct error *error)
{
    struct udp_options options = target_options_socket(target->options, address->family);
    options.timestamping = target->shared->timestamping;
    options.buffer_size = BUFFER_SIZE;
    options.report_errors = true;
    options.before_queue = target->shared->before_queue;
    if (target->address.family != address->family || has_new_interface(target)) {
        struct udp *udp = udp_open(&options, error);
        if (!udp)
            return false;
        close_socket(target);
        target->udp = udp;
        target->interface = options.interface && *options.interface ? if_nametoindex(options.interface) : 0;
    }
    target->address = *address;
    target->watch = (struct loop_watch){udp_fd(target->udp), ready, target};
    return loop_watch(target->shared->loop, &target->watch, LOOP_READABLE, error);
}

static void complete_move(struct target *target)
{
    struct error error;
    if (open_socket(target, &target->next_address, &error))
        window_change_reflector(target->session.window);
    else
        target_report_trouble(target, NULL, text_words("%.100s", error.text));
    target->next_address = (struct address){0};
    schedule_start(&target->schedule, MAX(target->schedule.due, clock_monotonic()));
}

static bool has_more_to_send(const struct target *target)
{
    return target->left > 0 && target->schedule.due < target->ends_at &&
           !session_is_stopped(&target->session);
}

static int64_t access_deadline(const struct target *target)
{
    const int64_t deadline = target->session.access->deadline;
    return deadline < target->ends_at && !session_is_stopped(&target->session) ? deadline : NANOS_NEVER;
}

/* Sets the timer for whatever comes next, or finishes if nothing does. */
static void plan_next(struct target *target)
{
    struct window *window = target->session.window;
    if (is_moving(target) && window_deadline(window) == NANOS_NEVER) {
        window_flush(window, false);
        complete_move(target);
    }
    int64_t next = window_deadline(window);
    if (!is_moving(target) && window_room(window))
        next = MIN(next, MIN(access_deadline(target),
                             has_more_to_send(target) ? target->schedule.due : NANOS_NEVER));
    if (next == NANOS_NEVER)
        finish(target);
    else
        loop_set_timer(target->shared->loop, &target->timer, next);
}

static void ready(void *context, unsigned events)
{
    struct target *target = context;
    /* An error without a notice is cleared by receiving. */
    if (events & LOOP_READABLE || !udp_read_notices(target->udp, take_notice, target))
        receive(target);
    plan_next(target);
}

/* Moves the schedule on, and returns how many probes go now: one, or a few if a very fast schedule is behind.
 */
static size_t take_due(struct target *target, int64_t now)
{
    struct session *session = &target->session;
    const bool together = target->options->interval < TOGETHER_BELOW && target_has_kernel_times(target) &&
                          session->access->outcome != ACCESS_PENDING;
    const size_t most = MIN(together ? MOST_TOGETHER : 1, window_room(session->window));
    size_t count = 0;
    while (count < most && has_more_to_send(target) &&
           (count ? target->schedule.slot : target->schedule.due) <= now) {
        const uint64_t missed = schedule_advance(&target->schedule, MIN(now, target->ends_at));
        SESSION_COUNT(session, missed, missed);
        if (missed && now >= target->ends_at)
            break;
        target->left--;
        count++;
    }
    return count;
}

static void expired(void *context, int64_t now)
{
    struct target *target = context;
    struct session *session = &target->session;
    if (window_deadline(session->window) <= now) {
        receive_all(target); /* a reply that waits in the socket is not lost */
        window_expire(session->window, now);
    }
    if (!is_moving(target) && window_room(session->window)) {
        size_t count = take_due(target, now);
        if (!count && access_deadline(target) <= now)
            count = access_report_is_due(session->access, now);
        if (count)
            send_probes(target, count);
    }
    plan_next(target);
}

static void pass_on(void *context, const struct probe_event *event)
{
    struct target *target = context;
    if (target->shared->event)
        target->shared->event(target, event);
}

struct target *target_create(struct target_shared *shared, const struct target_options *options,
                             struct hmac *key, void *owner)
{
    struct target *target = memory_new(1, sizeof *target);
    target->shared = shared;
    target->options = options;
    target->owner = owner;
    target->timer = (struct loop_timer){expired, target};
    target->schedule = (struct schedule){options->interval, options->poisson, {random_secret()}};
    target->left = options->count ? options->count : INT64_MAX;
    session_init(&target->session,
                 &(struct session_setup){
                     options, key, random_secret(), shared->history, shared->intervals, {pass_on, target}});
    return target;
}

void target_destroy(struct target *target)
{
    if (!target)
        return;
    close_socket(target);
    loop_set_timer(target->shared->loop, &target->timer, NANOS_NEVER);
    session_free(&target->session);
    free(target);
}

bool target_start(struct target *target, const struct host_addresses *addresses, int64_t first,
                  struct error *error)
{
    struct target_shared *shared = target->shared;
    if (*target->options->tlvs.count_interface && shared->link_fd < 0) {
        shared->link_fd = link_open(false, error);
        if (shared->link_fd < 0)
            return false;
    }
    for (size_t i = 0; !open_socket(target, &addresses->addresses[i], error); i++)
        if (errno != EAFNOSUPPORT || i + 1 == addresses->count)
            return false;
    schedule_start(&target->schedule, first);
    target->ends_at = target->options->duration ? first + target->options->duration : NANOS_NEVER;
    plan_next(target);
    return true;
}

void target_move(struct target *target, const struct address *address)
{
    target->next_address = *address;
    plan_next(target);
}

void target_wind_down(struct target *target)
{
    target->ends_at = 0;
    if (!target->finished)
        plan_next(target);
}

void target_interrupt(struct target *target)
{
    if (target->finished)
        return;
    if (target->udp) {
        const int64_t now = clock_monotonic();
        receive_all(target);
        window_expire(target->session.window, now);
    }
    finish(target);
}

struct summary target_summary(struct target *target, enum period period)
{
    target_count_drops(target);
    return statistics_summary(&target->session.statistics[period]);
}
