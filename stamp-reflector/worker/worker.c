#include "stamp-reflector/worker/worker.h"

#include "base/log.h"
#include "base/memory.h"
#include "base/thread.h"
#include "crypto/random.h"
#include "stamp-reflector/worker/responder.h"

#include <unistd.h>

enum { BATCH = PACE_TOGETHER, BATCHES_A_ROUND = 16, EXPIRY_BATCH = 256 };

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
    struct loop_watch frames_watch;
    struct loop_timer expiry;
    size_t port_count;
    struct port *ports;

    /* Held for a batch of packets. Only the main thread ever competes for it, and for microseconds. */
    pthread_mutex_t lock;
    struct responder responder;
};

/* A timer is needed at all only so that a quiet worker gives its share of the session limit back. */
static void schedule_expiry(struct worker *worker)
{
    const struct reflector *reflector = &worker->responder.reflector;
    loop_set_timer(worker->loop, &worker->expiry,
                   session_table_next_expiry(reflector->sessions, reflector->config->limits.idle));
}

static void expire(void *context, int64_t now)
{
    struct worker *worker = context;
    pthread_mutex_lock(&worker->lock);
    session_table_expire(worker->responder.reflector.sessions, now,
                         worker->responder.reflector.config->limits.idle, EXPIRY_BATCH);
    schedule_expiry(worker);
    pthread_mutex_unlock(&worker->lock);
}

static void reloaded(void *context)
{
    expire(context, clock_monotonic());
}

static void serve(struct port *port, struct udp_batch batch, bool has_notices)
{
    struct worker *worker = port->worker;
    pthread_mutex_lock(&worker->lock);
    const bool had_events = worker->responder.events.count;
    if (has_notices)
        listener_collect(&port->listener);
    responder_serve(&worker->responder, &port->listener, batch);
    if (!worker->expiry.position)
        schedule_expiry(worker);
    if (!had_events && worker->responder.events.count)
        loop_wake(worker->shared->main_loop);
    pthread_mutex_unlock(&worker->lock);
}

static void port_ready(void *context, unsigned events)
{
    struct port *port = context;
    struct udp_batch batch = {.full = true};
    for (int i = 0; i < BATCHES_A_ROUND && batch.full; i++) {
        batch = udp_receive(port->listener.udp, port->worker->inbox);
        serve(port, batch, i == 0 && events & LOOP_ERROR);
    }
}

static void frames_ready(void *context, unsigned events)
{
    link_source_drain(context);
}

static bool watch_frames(struct worker *worker, const struct config *config, bool first, struct error *error)
{
    struct link_filter filter = {.port_count = config->listeners.count,
                                 .starts = {PACKET_SIZE, PACKET_AUTH_SIZE},
                                 .type = TLV_LOCATION};
    if (!policies_disclose(&config->policies, DISCLOSE_MAC))
        return true;
    for (size_t i = 0; i < filter.port_count; i++)
        filter.ports[i] = config->listeners.entries[i].address.port;
    worker->responder.frames = link_source_open(&filter, error);
    if (!worker->responder.frames) {
        if (first)
            log_info("Location will not tell MAC addresses: %s", error->text);
        return true;
    }
    worker->frames_watch = (struct loop_watch){.fd = link_source_fd(worker->responder.frames),
                                               .ready = frames_ready,
                                               .context = worker->responder.frames};
    return loop_watch(worker->loop, &worker->frames_watch, LOOP_READABLE, error);
}

static bool open_sockets(struct worker *worker, const struct config *config, bool first, struct error *error)
{
    for (size_t i = 0; first && i < worker->port_count; i++)
        if (!listener_check(&config->listeners.entries[i], config->is_service, error))
            return false;
    for (size_t i = 0; i < worker->port_count; i++) {
        struct port *port = &worker->ports[i];
        if (!listener_open(&port->listener, config, &config->listeners.entries[i],
                           worker->shared->timestamping, error))
            return false;
        if (!port->listener.udp)
            continue;
        port->worker = worker;
        port->listener.warm_up = worker->responder.warm_up;
        port->watch =
            (struct loop_watch){.fd = udp_fd(port->listener.udp), .ready = port_ready, .context = port};
        if (!loop_watch(worker->loop, &port->watch, LOOP_READABLE, error))
            return false;
    }
    worker->responder.link_fd =
        link_open(false, error); /* without it, Direct Measurement by interface is answered with U */
    return true;
}

struct worker *worker_create(const struct config *config, struct worker_shared *shared, bool first,
                             struct error *error)
{
    struct worker *worker = memory_new(1, sizeof *worker);
    worker->shared = shared;
    worker->responder.warm_up = warm_up_create(shared->timestamping, listener_stages(config));
    worker->responder.timestamping = shared->timestamping;
    worker->responder.link_fd = -1;
    worker->expiry = (struct loop_timer){expire, worker};
    worker->inbox = udp_inbox_create(BATCH, DATAGRAM_MAX_SIZE);
    worker->port_count = config->listeners.count;
    worker->ports = memory_new(worker->port_count, sizeof *worker->ports);
    worker->responder.reflector =
        (struct reflector){.config = config,
                           .keyring = keyring_create(config),
                           .sessions = session_table_create(
                               &shared->quota, (struct siphash_key){random_secret(), random_secret()}),
                           .source_limit = shared->source_limit};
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
    worker->running = thread_start(&worker->thread, run, worker, error);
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
    if (worker->responder.link_fd >= 0)
        close(worker->responder.link_fd);
    link_source_close(worker->responder.frames);
    session_table_destroy(worker->responder.reflector.sessions);
    keyring_destroy(worker->responder.reflector.keyring);
    warm_up_destroy(worker->responder.warm_up);
    udp_inbox_destroy(worker->inbox);
    pthread_mutex_destroy(&worker->lock);
    free(worker->ports);
    free(worker);
}

void worker_reload(struct worker *worker, const struct config *config)
{
    struct keyring *fresh = keyring_create(config);
    pthread_mutex_lock(&worker->lock);
    struct keyring *old = worker->responder.reflector.keyring;
    worker->responder.reflector.keyring = fresh;
    worker->responder.reflector.config = config;
    pthread_mutex_unlock(&worker->lock);
    keyring_destroy(old);
    loop_wake(worker->loop);
}

const struct udp *worker_socket(const struct worker *worker, size_t index)
{
    return worker->ports[index].listener.udp;
}

void worker_set_links(struct worker *worker, const struct link_table *links)
{
    pthread_mutex_lock(&worker->lock);
    worker->responder.links = links;
    pthread_mutex_unlock(&worker->lock);
}

void worker_log_events(struct worker *worker)
{
    pthread_mutex_lock(&worker->lock);
    const struct events events = worker->responder.events;
    worker->responder.events.count = 0;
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
    worker->responder.reflector.counters[COUNT_REQUESTS] += dropped;
    worker->responder.reflector.counters[DISCARD_OVERFLOW] += dropped;
    for (size_t i = 0; i < REFLECTOR_COUNTERS; i++)
        totals[i] += worker->responder.reflector.counters[i];
    const size_t sessions = session_table_count(worker->responder.reflector.sessions);
    pthread_mutex_unlock(&worker->lock);
    return sessions;
}

bool worker_copy_sessions(struct worker *worker, size_t first, struct session *sessions, size_t *count)
{
    const size_t wanted = first + *count;
    pthread_mutex_lock(&worker->lock);
    const size_t slots = session_table_slots(worker->responder.reflector.sessions);
    *count = 0;
    for (size_t slot = first; slot < MIN(wanted, slots); slot++) {
        const struct session *session = session_table_at(worker->responder.reflector.sessions, slot);
        if (session)
            sessions[(*count)++] = *session;
    }
    pthread_mutex_unlock(&worker->lock);
    return wanted < slots;
}
