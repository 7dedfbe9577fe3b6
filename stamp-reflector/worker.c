#include "stamp-reflector/worker.h"

#include "base/log.h"
#include "base/memory.h"
#include "base/random.h"
#include "net/link_source.h"
#include "stamp-reflector/events.h"
#include "stamp-reflector/listener.h"
#include "stamp-reflector/reflect.h"

#include <unistd.h>

enum { BATCH = 32, EXPIRY_BATCH = 256, MISSES_BEFORE_TELLING = 8 };

/* After this much quiet the send path has left the processor's caches. */
#define COLD_AFTER (200 * NANOS_US)

struct port {
    struct worker *worker;
    struct loop_watch watch;
    uint32_t drops; /* as last read by the main thread */
    struct listener listener;
};

struct worker {
    struct worker_shared *shared;
    struct loop *loop;
    pthread_t thread;
    bool running;
    struct udp_inbox *inbox;
    struct link_source *frames;
    struct loop_watch frames_watch;
    struct loop_timer expiry;
    int link_fd;
    size_t port_count;
    struct port *ports;
    unsigned departures_missed; /* in a row */
    int64_t told_at[EVENT_NO_DEPARTURES + 1];

    /* Held for a batch of packets. Only the main thread ever competes for it, and for microseconds. */
    pthread_mutex_t lock;
    struct reflector reflector;
    struct events events;
};

static void tell(struct worker *worker, struct event event, int64_t pause)
{
    int64_t *told_at = &worker->told_at[event.kind];
    if (*told_at && worker->reflector.now - *told_at < pause)
        return;
    *told_at = worker->reflector.now;
    if (events_add(&worker->events, event))
        loop_wake(worker->shared->main_loop);
}

static void check_departure(struct worker *worker, struct listener *listener,
                            const struct reflection *reflection)
{
    const struct session *session = reflection->session;
    if (session->awaited && listener->uncollected)
        listener_collect(listener);
    const enum timestamp_origin best =
        timestamping_best(worker->shared->timestamping, reflection->datagram->interface);
    const bool missed = session->awaited && session->departure.origin == TIMESTAMP_USER;
    worker->reflector.counters[COUNT_TRANSMIT_FALLBACK] +=
        session->awaited && session->departure.origin < best;
    worker->departures_missed = missed ? worker->departures_missed + 1 : 0;
    if (worker->departures_missed == MISSES_BEFORE_TELLING)
        tell(worker, (struct event){EVENT_NO_DEPARTURES, session->key.sender}, NANOS_NEVER);
}

static void add_facts(struct worker *worker, struct listener *listener, struct reflection *reflection)
{
    const struct policy *policy = reflection->policy;
    if (reflect_wants(reflection, TLV_LOCATION) && worker->frames && policy_discloses(policy, DISCLOSE_MAC))
        reflection->mac = link_source_find(worker->frames, reflection->datagram);
    if (reflect_wants(reflection, TLV_DIRECT) && *policy->count_interface)
        reflection->counts_known = link_count(worker->link_fd, policy->count_interface, &reflection->counts);
    if (reflect_wants(reflection, TLV_FOLLOW_UP) && reflection->session)
        check_departure(worker, listener, reflection);
}

/* Each reply is sent by itself: in a batch, T3 would be early by the time that the ones before it take. */
static void serve(struct worker *worker, struct listener *listener, struct datagram *datagram, bool cold)
{
    struct reflector *reflector = &worker->reflector;
    struct reflection reflection;
    if (!reflect_admit(reflector, datagram, &reflection))
        return;
    reflector->counters[COUNT_RECEIVE_FALLBACK] +=
        datagram->arrival.origin < timestamping_best(worker->shared->timestamping, datagram->interface);
    add_facts(worker, listener, &reflection);
    reflect_answer(reflector, &reflection);
    if (cold)
        udp_warm_up(listener->udp, datagram);
    reflect_seal(reflector, &reflection, clock_realtime());
    const int failure = listener_send(listener, datagram,
                                      reflect_wants(&reflection, TLV_FOLLOW_UP) ? reflection.session : NULL);
    reflect_finish(reflector, &reflection, !failure);

    if (failure)
        tell(worker, (struct event){EVENT_SEND_FAILED, datagram->remote, .error = failure}, 10 * NANOS_S);
    if (reflection.policy->stateful && !reflection.session)
        tell(worker, (struct event){EVENT_TABLE_FULL, datagram->remote}, NANOS_MINUTE);
    if (reflection.access_change.id)
        tell(worker, (struct event){EVENT_ACCESS_CHANGED, datagram->remote, reflection.access_change}, 0);
}

/* A timer is needed at all only so that a quiet worker gives its share of the session limit back. */
static void schedule_expiry(struct worker *worker)
{
    const struct reflector *reflector = &worker->reflector;
    loop_set_timer(worker->loop, &worker->expiry,
                   session_table_next_expiry(reflector->sessions, reflector->config->limits.idle));
}

static void expire(void *context, int64_t now)
{
    struct worker *worker = context;
    pthread_mutex_lock(&worker->lock);
    session_table_expire(worker->reflector.sessions, now, worker->reflector.config->limits.idle,
                         EXPIRY_BATCH);
    schedule_expiry(worker);
    pthread_mutex_unlock(&worker->lock);
}

static void reloaded(void *context)
{
    expire(context, clock_monotonic());
}

static void port_ready(void *context, unsigned events)
{
    struct port *port = context;
    struct worker *worker = port->worker;
    const struct udp_batch batch =
        events & LOOP_READABLE ? udp_receive(port->listener.udp, worker->inbox) : (struct udp_batch){0};
    const int64_t now = clock_monotonic();
    pthread_mutex_lock(&worker->lock);
    const bool cold = batch.count == 1 && now - worker->reflector.now > COLD_AFTER;
    reflect_set_time(&worker->reflector, now, clock_quality(now));
    if (events & LOOP_ERROR)
        listener_collect(&port->listener);
    for (size_t i = 0; i < batch.count; i++)
        serve(worker, &port->listener, &batch.datagrams[i], cold);
    if (port->listener.uncollected)
        listener_collect(&port->listener);
    if (!worker->expiry.position)
        schedule_expiry(worker);
    pthread_mutex_unlock(&worker->lock);
}

static void frames_ready(void *context, unsigned events)
{
    link_source_drain(context);
}

static bool watch_frames(struct worker *worker, const struct config *config, bool first, struct error *error)
{
    struct link_filter filter = {config->listeners.count, .starts = {PACKET_SIZE, PACKET_AUTH_SIZE},
                                 .type = TLV_LOCATION};
    if (!policies_disclose(&config->policies, DISCLOSE_MAC))
        return true;
    for (size_t i = 0; i < filter.port_count; i++)
        filter.ports[i] = config->listeners.entries[i].address.port;
    worker->frames = link_source_open(&filter, error);
    if (!worker->frames) {
        if (first)
            log_info("Location will not tell MAC addresses: %s", error->text);
        return true;
    }
    worker->frames_watch = (struct loop_watch){link_source_fd(worker->frames), frames_ready, worker->frames};
    return loop_watch(worker->loop, &worker->frames_watch, LOOP_READABLE, error);
}

static bool open_sockets(struct worker *worker, const struct config *config, bool first, struct error *error)
{
    for (size_t i = 0; i < worker->port_count; i++) {
        struct port *port = &worker->ports[i];
        if (!listener_open(&port->listener, config, &config->listeners.entries[i],
                           worker->shared->timestamping, first, error))
            return false;
        if (!port->listener.udp)
            continue;
        port->worker = worker;
        port->watch = (struct loop_watch){udp_fd(port->listener.udp), port_ready, port};
        if (!loop_watch(worker->loop, &port->watch, LOOP_READABLE, error))
            return false;
    }
    worker->link_fd =
        link_open(false, error); /* without it, Direct Measurement by interface is answered with U */
    return true;
}

struct worker *worker_create(const struct config *config, struct worker_shared *shared, bool first,
                             struct error *error)
{
    struct worker *worker = memory_new(1, sizeof *worker);
    worker->shared = shared;
    worker->link_fd = -1;
    worker->expiry = (struct loop_timer){expire, worker};
    worker->inbox = udp_inbox_create(BATCH, DATAGRAM_MAX_SIZE);
    worker->port_count = config->listeners.count;
    worker->ports = memory_new(worker->port_count, sizeof *worker->ports);
    worker->reflector = (struct reflector){
        config, keyring_create(config),
        session_table_create(&shared->quota, (struct siphash_key){random_secret(), random_secret()}),
        shared->source_limit};
    pthread_mutex_init(&worker->lock, NULL);
    worker->loop = loop_create(error);
    if (worker->loop && open_sockets(worker, config, first, error) &&
        watch_frames(worker, config, first, error))
        return worker;
    worker_destroy(worker);
    return NULL;
}

static void *run(void *context)
{
    struct worker *worker = context;
    loop_run(worker->loop);
    return NULL;
}

bool worker_start(struct worker *worker, struct error *error)
{
    loop_on_wake(worker->loop, reloaded, worker);
    worker->running = loop_start_thread(&worker->thread, run, worker, error);
    return worker->running;
}

void worker_destroy(struct worker *worker)
{
    if (worker->running) {
        loop_stop(worker->loop);
        pthread_join(worker->thread, NULL);
    }
    loop_destroy(worker->loop);
    for (size_t i = 0; i < worker->port_count; i++)
        udp_close(worker->ports[i].listener.udp);
    if (worker->link_fd >= 0)
        close(worker->link_fd);
    link_source_close(worker->frames);
    session_table_destroy(worker->reflector.sessions);
    keyring_destroy(worker->reflector.keyring);
    udp_inbox_destroy(worker->inbox);
    pthread_mutex_destroy(&worker->lock);
    free(worker->ports);
    free(worker);
}

void worker_reload(struct worker *worker, const struct config *config)
{
    struct keyring *fresh = keyring_create(config);
    pthread_mutex_lock(&worker->lock);
    struct keyring *old = worker->reflector.keyring;
    worker->reflector.keyring = fresh;
    worker->reflector.config = config;
    pthread_mutex_unlock(&worker->lock);
    keyring_destroy(old);
    loop_wake(worker->loop);
}

bool worker_listens(const struct worker *worker, size_t index)
{
    return worker->ports[index].listener.udp != NULL;
}

bool worker_rebind(const struct worker *worker, size_t index, const char *interface, struct error *error)
{
    const struct udp *udp = worker->ports[index].listener.udp;
    return !udp || udp_bind_interface(udp, interface, error);
}

void worker_log_events(struct worker *worker)
{
    pthread_mutex_lock(&worker->lock);
    const struct events events = worker->events;
    worker->events.count = 0;
    pthread_mutex_unlock(&worker->lock);
    events_log(&events);
}

size_t worker_count(struct worker *worker, uint64_t totals[REFLECTOR_COUNTERS])
{
    uint64_t dropped = 0;
    for (struct port *port = worker->ports; port < worker->ports + worker->port_count; port++) {
        const uint32_t drops = port->listener.udp ? udp_drops(port->listener.udp) : 0;
        dropped += drops - port->drops;
        port->drops = drops;
    }
    pthread_mutex_lock(&worker->lock);
    worker->reflector.counters[COUNT_REQUESTS] += dropped;
    worker->reflector.counters[DISCARD_OVERFLOW] += dropped;
    for (size_t i = 0; i < REFLECTOR_COUNTERS; i++)
        totals[i] += worker->reflector.counters[i];
    const size_t sessions = session_table_count(worker->reflector.sessions);
    pthread_mutex_unlock(&worker->lock);
    return sessions;
}

bool worker_copy_sessions(struct worker *worker, size_t first, struct session *sessions, size_t *count)
{
    const size_t wanted = first + *count;
    pthread_mutex_lock(&worker->lock);
    const size_t slots = session_table_slots(worker->reflector.sessions);
    *count = 0;
    for (size_t slot = first; slot < MIN(wanted, slots); slot++) {
        const struct session *session = session_table_at(worker->reflector.sessions, slot);
        if (session)
            sessions[(*count)++] = *session;
    }
    pthread_mutex_unlock(&worker->lock);
    return wanted < slots;
}
