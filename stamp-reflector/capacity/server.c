#include "stamp-reflector/capacity/server.h"

#include "base/log.h"
#include "base/memory.h"
#include "base/thread.h"
#include "clock/clock.h"
#include "stamp-reflector/capacity/server_flows.h"
#include "stamp-reflector/capacity/server_handshake.h"
#include "stamp-reflector/config/config.h"
#include "udp/path.h"

#include <errno.h>

enum { CONTROL_BATCH = 16 };

/* The default limit of Linux 6.18. The 208 kB of older kernels drop load even below 1 Gbit/s. */
enum { AMPLE_BUFFER = 4 << 20 };

static void copy_policy(struct admission *admission, const struct config *config)
{
    const struct capacity_policy *policy = &config->capacity;
    explicit_bzero(admission->keys, admission->policy.keys.count * sizeof *admission->keys);
    admission->policy = *policy;
    for (size_t i = 0; i < admission->policy.keys.count; i++)
        admission->keys[i] = *config_find_key(config, policy->keys.values[i]);
}

/* Listeners that differ only in their STAMP port share the control ports; a wildcard covers its family. */
static bool is_covered(const struct config_listeners *listeners, size_t index)
{
    const struct config_listener *listener = &listeners->entries[index];
    for (size_t i = 0; i < listeners->count; i++) {
        const struct config_listener *other = &listeners->entries[i];
        const bool same_ip = address_same_ip(&other->address, &listener->address) &&
                             other->address.scope == listener->address.scope;
        const bool same_interface = strcmp(other->interface, listener->interface) == 0;
        if (other->address.family != listener->address.family ||
            !(same_ip || address_is_wildcard(&other->address)) || !(same_interface || !*other->interface))
            continue;
        if (i < index || !same_ip || !same_interface)
            return true;
    }
    return false;
}

/* A wildcard on one interface and an address on any overlap, though neither covers the other. */
static bool overlap(const struct config_listeners *listeners)
{
    bool wildcard = false;
    bool unbound = false;
    for (size_t i = 0; i < listeners->count; i++) {
        const struct config_listener *listener = &listeners->entries[i];
        wildcard |= *listener->interface && address_is_wildcard(&listener->address);
        unbound |= !*listener->interface && !address_is_wildcard(&listener->address);
    }
    return wildcard && unbound;
}

static bool open_control(struct capacity_server *server, const struct config_listener *listener,
                         uint16_t number, bool share, struct error *error)
{
    struct control_port *control = &server->controls[server->control_count];
    struct udp_options options = {.local = listener->address,
                                  .interface = listener->interface,
                                  .share_port = share,
                                  .free_bind = server->may_wait,
                                  .may_wait = server->may_wait,
                                  .mark = server->mark,
                                  .ttl = (int)server->admission.policy.max_hops};
    options.local.port = number;
    control->udp = udp_open(&options, error);
    if (!control->udp)
        return (listener->optional && errno == EAFNOSUPPORT) || error_prefix(error, "capacity tests: ");
    server->control_count++;
    control->server = server;
    control->watch = (struct loop_watch){
        .fd = udp_fd(control->udp), .ready = capacity_server_take_setups, .context = control};
    memcpy(control->interface, listener->interface, sizeof control->interface);
    return loop_watch(server->loop, &control->watch, LOOP_READABLE, error);
}

static bool open_controls(struct capacity_server *server, const struct config *config, struct error *error)
{
    const struct capacity_numbers *ports = &config->capacity.ports;
    server->controls = memory_new(config->listeners.count * ports->count, sizeof *server->controls);
    for (size_t i = 0; i < config->listeners.count; i++)
        for (size_t k = 0; k < ports->count && !is_covered(&config->listeners, i); k++)
            if (!open_control(server, &config->listeners.entries[i], (uint16_t)ports->values[k],
                              overlap(&config->listeners), error))
                return false;
    return true;
}

static void flow_changed(void *context)
{
    struct capacity_server *server = context;
    pthread_mutex_lock(&server->lock);
    capacity_server_tend(server);
    pthread_mutex_unlock(&server->lock);
}

struct capacity_server *capacity_server_create(const struct config *config,
                                               const struct timestamping *timestamping, struct error *error)
{
    struct capacity_server *server = memory_new(1, sizeof *server);
    pthread_mutex_init(&server->lock, NULL);
    server->timestamping = timestamping;
    server->mark = (uint32_t)config->mark;
    server->may_wait = config->is_service;
    server->review = (struct loop_timer){.expired = capacity_server_review, .context = server};
    server->inbox = udp_inbox_create(CONTROL_BATCH, PDU_MAX_SIZE);
    server->admission.roster.random.state = random_secret();
    copy_policy(&server->admission, config);
    server->loop = loop_create(error);
    if (server->loop && open_controls(server, config, error)) {
        loop_on_wake(server->loop, flow_changed, server);
        return server;
    }
    capacity_server_destroy(server);
    return NULL;
}

static void *run(void *context)
{
    const struct capacity_server *server = context;
    loop_run(server->loop);
    return NULL;
}

static void warn_of_buffer(const char *sysctl, int granted, const char *harm)
{
    if (granted < AMPLE_BUFFER)
        log_warning("net.core.%s is only %d, so %s; raise it with sysctl -w net.core.%s=%d", sysctl, granted,
                    harm, sysctl, FLOW_BUFFER_SIZE);
}

/* Tries what a flow will get. Flows are opened without privileges, and so must this socket be. */
static void check_buffers(void)
{
    const struct udp_options options = {.local.family = AF_INET, .buffer_size = FLOW_BUFFER_SIZE};
    struct error ignored;
    struct udp *udp = udp_open(&options, &ignored);
    if (!udp)
        return;
    const struct udp_grant grant = udp_path_grant(udp);
    udp_close(udp);
    warn_of_buffer("rmem_max", grant.receive, "fast upstream capacity tests may lose load in this host");
    warn_of_buffer("wmem_max", grant.send,
                   "downstream capacity tests may show too little delay, or fall short");
}

bool capacity_server_start(struct capacity_server *server, struct error *error)
{
    check_buffers();
    server->started = thread_start(&server->thread, run, server, error);
    return server->started;
}

void capacity_server_reload(struct capacity_server *server, const struct config *config)
{
    pthread_mutex_lock(&server->lock);
    const struct capacity_numbers ports = server->admission.policy.ports;
    const struct capacity_numbers *wanted = &config->capacity.ports;
    if (wanted->count != ports.count || memcmp(wanted->values, ports.values, sizeof ports.values) != 0)
        log_warning("a change of capacity.ports takes a restart");
    const bool turned_on = config->capacity.enabled && !server->admission.policy.enabled;
    copy_policy(&server->admission, config);
    server->admission.policy.ports = ports;
    pthread_mutex_unlock(&server->lock);
    if (turned_on)
        check_buffers();
    loop_wake(server->loop);
}

void capacity_server_rebind(struct capacity_server *server)
{
    struct error error;
    for (const struct control_port *port = server->controls; port < server->controls + server->control_count;
         port++)
        if (*port->interface && if_nametoindex(port->interface) &&
            udp_is_off_interface(port->udp, port->interface) &&
            !udp_follow_interface(port->udp, port->interface, &error))
            log_event("capacity tests: %s", error.text);
}

void capacity_server_set_links(struct capacity_server *server, const struct link_table *links)
{
    pthread_mutex_lock(&server->lock);
    server->links = links;
    pthread_mutex_unlock(&server->lock);
}

json_t *capacity_server_tests(struct capacity_server *server)
{
    json_t *tests = memory_check(json_array());
    pthread_mutex_lock(&server->lock);
    for (size_t i = 0; i < server->admission.roster.used; i++)
        if (server->ports[i].flow)
            json_array_append_new(tests, capacity_server_describe(&server->ports[i], clock_monotonic()));
    pthread_mutex_unlock(&server->lock);
    return tests;
}

void capacity_server_counters(struct capacity_server *server, uint64_t values[CAPACITY_COUNTERS])
{
    pthread_mutex_lock(&server->lock);
    memcpy(values, server->counters, sizeof server->counters);
    pthread_mutex_unlock(&server->lock);
    for (size_t i = 0; i < server->control_count; i++)
        values[CAPACITY_DISCARDED_OVERFLOW] += udp_drops(server->controls[i].udp);
}

void capacity_server_destroy(struct capacity_server *server)
{
    if (!server)
        return;
    if (server->started) {
        loop_stop(server->loop);
        pthread_join(server->thread, NULL);
    }
    const size_t used = server->admission.roster.used;
    for (size_t i = 0; i < used; i++)
        if (server->ports[i].flow)
            flow_stop(server->ports[i].flow);
    for (size_t i = 0; i < used; i++)
        if (server->ports[i].seat)
            capacity_server_release(&server->ports[i]);
    for (size_t i = 0; i < server->control_count; i++)
        udp_close(server->controls[i].udp);
    free(server->controls);
    loop_destroy(server->loop);
    udp_inbox_destroy(server->inbox);
    pthread_mutex_destroy(&server->lock);
    explicit_bzero(server->admission.keys, sizeof server->admission.keys);
    explicit_bzero(server->held, server->held_count * sizeof *server->held);
    free(server);
}
