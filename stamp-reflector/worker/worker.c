#include "stamp-reflector/worker/worker.h"

#include "base/log.h"
#include "base/memory.h"
#include "base/thread.h"
#include "crypto/random.h"
#include "stamp-reflector/worker/responder.h"

#include <errno.h>
#include <unistd.h>

enum { BATCH = PACE_TOGETHER, BATCHES_A_ROUND = 16, EXPIRY_BATCH = 256 };

struct worker_port {
    struct worker *worker;
    struct worker_port *next; /* among the test ports */
    struct loop_watch watch;
    struct loop_timer backlog; /* is set in place of the watch while requests keep waiting */
    uint32_t drops;            /* as last read by the main thread */
    struct listener listener;
};

struct worker {
    struct worker_shared *shared;
    struct loop *loop;
    pthread_t thread;
    bool running;
    struct udp_inbox *inbox;
    struct loop_watch frames_watch;
    struct worker_port frame_port; /* sends only */
    struct loop_timer expiry, train_timer;
    size_t port_count;
    struct worker_port *ports;
    struct worker_port *test_ports; /* only the main thread follows this list */

    /* Held for a batch of packets. Only the main thread ever competes for it, and for microseconds. */
    pthread_mutex_t lock;
    struct dispatch dispatch;
    struct steered *steered;
    struct worker_port *leaving; /* the main thread waits for `left` until this is NULL again */
    pthread_cond_t left;
};

/* A timer is needed at all only so that a quiet worker gives its share of the session limit back. */
static void schedule_expiry(struct worker *worker)
{
    const struct reflector *reflector = &worker->dispatch.reflector;
    loop_set_timer(worker->loop, &worker->expiry,
                   session_table_next_expiry(reflector->sessions, reflector->config->limits.idle));
}

static void expire(void *context, int64_t now)
{
    struct worker *worker = context;
    pthread_mutex_lock(&worker->lock);
    session_table_expire(worker->dispatch.reflector.sessions, now,
                         worker->dispatch.reflector.config->limits.idle, EXPIRY_BATCH);
    schedule_expiry(worker);
    pthread_mutex_unlock(&worker->lock);
}

/* A test port is to go, or a reload has changed the idle time. */
static void woken(void *context)
{
    struct worker *worker = context;
    pthread_mutex_lock(&worker->lock);
    if (worker->leaving) {
        loop_unwatch(worker->loop, &worker->leaving->watch);
        loop_set_timer(worker->loop, &worker->leaving->backlog, NANOS_NEVER);
    }
    worker->leaving = NULL;
    pthread_mutex_unlock(&worker->lock);
    pthread_cond_signal(&worker->left);
    expire(worker, clock_monotonic());
}

/* Follows work on packets, under the lock. */
static void look_ahead(struct worker *worker, bool had_events)
{
    const int64_t deadline = steered_deadline(worker->steered);
    if (!worker->expiry.position)
        schedule_expiry(worker);
    if (deadline != NANOS_NEVER)
        loop_set_timer(worker->loop, &worker->train_timer, deadline);
    if (!had_events && worker->dispatch.events.count)
        loop_wake(worker->shared->main_loop);
}

static void continue_trains(void *context, int64_t now)
{
    struct worker *worker = context;
    pthread_mutex_lock(&worker->lock);
    const bool had_events = worker->dispatch.events.count;
    steered_continue(worker->steered, now);
    look_ahead(worker, had_events);
    pthread_mutex_unlock(&worker->lock);
}

static void serve(struct worker_port *port, struct udp_batch batch, bool has_notices)
{
    struct worker *worker = port->worker;
    pthread_mutex_lock(&worker->lock);
    const bool had_events = worker->dispatch.events.count;
    if (has_notices)
        listener_collect(&port->listener);
    responder_serve(&worker->dispatch, worker->steered, &port->listener, batch);
    look_ahead(worker, had_events);
    pthread_mutex_unlock(&worker->lock);
}

/* Returns whether more may be waiting. */
static bool serve_round(struct worker_port *port, bool has_notices)
{
    struct udp_batch batch = {.full = true};
    for (int i = 0; i < BATCHES_A_ROUND && batch.full; i++) {
        batch = udp_receive(port->listener.udp, port->worker->inbox);
        serve(port, batch, i == 0 && has_notices);
    }
    return batch.full;
}

/* The kernel calls a socket's watch for each request and each reply, so a backlog is served without it. */
static void port_ready(void *context, unsigned events)
{
    struct worker_port *port = context;
    if (!serve_round(port, events & LOOP_ERROR))
        return;
    loop_unwatch(port->worker->loop, &port->watch);
    loop_set_timer(port->worker->loop, &port->backlog, clock_monotonic());
}

static void serve_backlog(void *context, int64_t now)
{
    struct worker_port *port = context;
    struct error ignored;
    if (serve_round(port, true) || !loop_watch(port->worker->loop, &port->watch, LOOP_READABLE, &ignored))
        loop_set_timer(port->worker->loop, &port->backlog, clock_monotonic());
}

static void frames_ready(void *context, unsigned events)
{
    link_source_drain(context);
}

static bool watch_port(struct worker *worker, struct worker_port *port, struct error *error)
{
    port->worker = worker;
    port->listener.warm_up = worker->dispatch.warm_up;
    port->watch = (struct loop_watch){.fd = udp_fd(port->listener.udp), .ready = port_ready, .context = port};
    port->backlog = (struct loop_timer){serve_backlog, port};
    return loop_watch(worker->loop, &port->watch, LOOP_READABLE, error);
}

static bool watch_frames(struct worker *worker, const struct config *config, bool first, struct error *error)
{
    struct link_filter filter = {.port_count = config->listeners.count,
                                 .starts = {PACKET_SIZE, PACKET_AUTH_SIZE},
                                 .types = {TLV_LOCATION, TLV_RETURN_PATH, TLV_MICRO_SESSION}};
    if (!policies_need_frames(&config->policies))
        return true;
    for (size_t i = 0; i < filter.port_count; i++)
        filter.ports[i] = config->listeners.entries[i].address.port;
    worker->dispatch.frames = link_source_open(&filter, error);
    if (!worker->dispatch.frames) {
        if (first)
            log_info("Location will not tell MAC addresses, nor will the members of a bond be told apart: %s",
                     error->text);
        return true;
    }
    worker->frames_watch = (struct loop_watch){.fd = link_source_fd(worker->dispatch.frames),
                                               .ready = frames_ready,
                                               .context = worker->dispatch.frames};
    worker->dispatch.frame_outlet = &worker->frame_port.listener;
    return loop_watch(worker->loop, &worker->frames_watch, LOOP_READABLE, error) &&
           listener_open_frames(&worker->frame_port.listener, config, worker->shared->timestamping, error) &&
           watch_port(worker, &worker->frame_port, error);
}

static bool open_sockets(struct worker *worker, const struct config *config, bool first, struct error *error)
{
    for (size_t i = 0; first && i < worker->port_count; i++)
        if (!listener_check(&config->listeners.entries[i], config->is_service, error))
            return false;
    for (size_t i = 0; i < worker->port_count; i++) {
        struct worker_port *port = &worker->ports[i];
        if (!listener_open(&port->listener, config, &config->listeners.entries[i],
                           worker->shared->timestamping, error))
            return false;
        if (port->listener.udp && !watch_port(worker, port, error))
            return false;
    }
    /* Without it, the TLVs that need a route or an interface's counters are answered with U. */
    worker->dispatch.link_fd = link_open(false, error);
    return true;
}

struct worker *worker_create(const struct config *config, struct worker_shared *shared, bool first,
                             struct error *error)
{
    struct worker *worker = memory_new(1, sizeof *worker);
    worker->shared = shared;
    worker->dispatch.warm_up = warm_up_create(shared->timestamping, listener_stages(config));
    worker->dispatch.timestamping = shared->timestamping;
    worker->dispatch.link_fd = -1;
    worker->expiry = (struct loop_timer){expire, worker};
    worker->train_timer = (struct loop_timer){continue_trains, worker};
    worker->steered = steered_create(&worker->dispatch);
    worker->inbox = udp_inbox_create(BATCH, DATAGRAM_MAX_SIZE);
    worker->port_count = config->listeners.count;
    worker->ports = memory_new(worker->port_count, sizeof *worker->ports);
    worker->dispatch.reflector =
        (struct reflector){.config = config,
                           .keyring = keyring_create(config),
                           .sessions = session_table_create(
                               &shared->quota, (struct siphash_key){random_secret(), random_secret()}),
                           .source_limit = shared->source_limit,
                           .budgets = shared->budgets,
                           .hears_groups = first,
                           .managed.secret = {random_secret(), random_secret()}};
    pthread_mutex_init(&worker->lock, NULL);
    pthread_cond_init(&worker->left, NULL);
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
    loop_on_wake(worker->loop, woken, worker);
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
    if (worker->dispatch.link_fd >= 0)
        close(worker->dispatch.link_fd);
    udp_close(worker->frame_port.listener.udp);
    steered_destroy(worker->steered);
    link_source_close(worker->dispatch.frames);
    session_table_destroy(worker->dispatch.reflector.sessions);
    keyring_destroy(worker->dispatch.reflector.keyring);
    warm_up_destroy(worker->dispatch.warm_up);
    udp_inbox_destroy(worker->inbox);
    pthread_cond_destroy(&worker->left);
    pthread_mutex_destroy(&worker->lock);
    free(worker->ports);
    free(worker);
}

void worker_reload(struct worker *worker, const struct config *config)
{
    struct keyring *fresh = keyring_create(config);
    pthread_mutex_lock(&worker->lock);
    struct keyring *old = worker->dispatch.reflector.keyring;
    worker->dispatch.reflector.keyring = fresh;
    worker->dispatch.reflector.config = config;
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
    worker->dispatch.links = links;
    pthread_mutex_unlock(&worker->lock);
}

void worker_log_events(struct worker *worker)
{
    pthread_mutex_lock(&worker->lock);
    const struct events events = worker->dispatch.events;
    worker->dispatch.events.count = 0;
    pthread_mutex_unlock(&worker->lock);
    events_log(&events);
}

static void count_drops(struct worker *worker, struct worker_port *port)
{
    const uint32_t drops = port->listener.udp ? udp_drops(port->listener.udp) : 0;
    const uint32_t dropped = drops - port->drops;
    port->drops = drops;
    if (!dropped)
        return;
    pthread_mutex_lock(&worker->lock);
    worker->dispatch.reflector.counters[COUNT_REQUESTS] += dropped;
    worker->dispatch.reflector.counters[DISCARD_OVERFLOW] += dropped;
    pthread_mutex_unlock(&worker->lock);
}

struct worker_port *worker_open_port(struct worker *worker, const struct config *config,
                                     const struct config_listener *place)
{
    struct worker_port *port = memory_new(1, sizeof *port);
    struct error ignored;
    port->listener.only_managed = true;
    port->next = worker->test_ports;
    listener_open(&port->listener, config, place, worker->shared->timestamping, &ignored);
    /* The lock orders what was written here before the worker's first look at it. */
    pthread_mutex_lock(&worker->lock);
    const bool is_served = port->listener.udp && watch_port(worker, port, &ignored);
    const int cause = errno;
    pthread_mutex_unlock(&worker->lock);
    if (is_served)
        return worker->test_ports = port;
    udp_close(port->listener.udp);
    free(port);
    errno = cause;
    return NULL;
}

const struct udp *worker_port_socket(const struct worker_port *port)
{
    return port->listener.udp;
}

void worker_close_port(struct worker *worker, struct worker_port *port)
{
    struct worker_port **link = &worker->test_ports;
    while (*link != port)
        link = &(*link)->next;
    *link = port->next;
    pthread_mutex_lock(&worker->lock);
    worker->leaving = port;
    loop_wake(worker->loop);
    while (worker->leaving)
        pthread_cond_wait(&worker->left, &worker->lock);
    pthread_mutex_unlock(&worker->lock);
    count_drops(worker, port);
    udp_close(port->listener.udp);
    free(port);
}

void worker_add_managed(struct worker *worker, struct managed *managed)
{
    pthread_mutex_lock(&worker->lock);
    managed_add(&worker->dispatch.reflector.managed, managed, clock_monotonic());
    pthread_mutex_unlock(&worker->lock);
}

struct session worker_read_managed(struct worker *worker, const struct managed *managed)
{
    pthread_mutex_lock(&worker->lock);
    const struct session session = managed->session;
    pthread_mutex_unlock(&worker->lock);
    return session;
}

void worker_stop_managed(struct worker *worker, struct managed *managed)
{
    pthread_mutex_lock(&worker->lock);
    managed->is_stopped = true;
    pthread_mutex_unlock(&worker->lock);
}

void worker_remove_managed(struct worker *worker, struct managed *managed)
{
    pthread_mutex_lock(&worker->lock);
    managed_remove(&worker->dispatch.reflector.managed, managed);
    pthread_mutex_unlock(&worker->lock);
}

size_t worker_count(struct worker *worker, uint64_t totals[REFLECTOR_COUNTERS])
{
    for (size_t i = 0; i < worker->port_count; i++)
        count_drops(worker, &worker->ports[i]);
    for (struct worker_port *port = worker->test_ports; port; port = port->next)
        count_drops(worker, port);
    pthread_mutex_lock(&worker->lock);
    for (size_t i = 0; i < REFLECTOR_COUNTERS; i++)
        totals[i] += worker->dispatch.reflector.counters[i];
    const size_t sessions = session_table_count(worker->dispatch.reflector.sessions);
    pthread_mutex_unlock(&worker->lock);
    return sessions;
}

bool worker_copy_sessions(struct worker *worker, size_t first, struct session_listing *sessions,
                          size_t *count)
{
    const size_t wanted = first + *count;
    pthread_mutex_lock(&worker->lock);
    const size_t slots = session_table_slots(worker->dispatch.reflector.sessions);
    *count = 0;
    for (size_t slot = first; slot < MIN(wanted, slots); slot++)
        *count += session_table_list(worker->dispatch.reflector.sessions, slot, &sessions[*count]);
    pthread_mutex_unlock(&worker->lock);
    return wanted < slots;
}
