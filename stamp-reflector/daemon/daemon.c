#include "stamp-reflector/daemon/daemon.h"

#include "base/log.h"
#include "base/memory.h"
#include "clock/clock.h"
#include "crypto/random.h"
#include "loop/http.h"
#include "net/local_socket.h"
#include "stamp-reflector/config/load.h"
#include "stamp-reflector/daemon/interfaces.h"
#include "stamp-reflector/daemon/privileges.h"
#include "stamp-reflector/daemon/syscall_filter.h"
#include "stamp-reflector/status/control.h"
#include "stamp-reflector/status/status.h"
#include "stamp-reflector/worker/listener.h"

#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

struct daemon {
    const struct config *first; /* which the sockets were opened by */
    struct config *reloaded;
    struct loop *loop;
    struct timestamping *timestamping;
    struct worker_shared shared;
    struct status status;
    struct control *control;
    struct http *http;
    struct interfaces interfaces;
};

/* The service manager's readiness protocol, sd_notify(3). */
static void notify(const char *state)
{
    const char *path = getenv("NOTIFY_SOCKET");
    const int fd = path ? local_socket_connect(path, SOCK_DGRAM, NANOS_S) : -1;
    if (fd >= 0) {
        send(fd, state, strlen(state), MSG_NOSIGNAL);
        close(fd);
    }
}

static bool same_listeners(const struct config_listeners *a, const struct config_listeners *b)
{
    bool same = a->count == b->count;
    for (size_t i = 0; same && i < a->count; i++)
        same = address_equal(&a->entries[i].address, &b->entries[i].address) &&
               strcmp(a->entries[i].interface, b->entries[i].interface) == 0;
    return same;
}

static void warn_of_fixed_settings(const struct config *first, const struct config *fresh)
{
    const struct {
        const char *name;
        bool changed;
    } settings[] = {
        {"listen", !same_listeners(&first->listeners, &fresh->listeners)},
        {"threads", first->threads != fresh->threads},
        {"timestamps", first->timestamps != fresh->timestamps},
        {"host_queues", first->host_queues != fresh->host_queues},
        {"mark", first->mark != fresh->mark},
        {"limits.sessions", first->limits.sessions != fresh->limits.sessions},
        {"user", strcmp(first->user, fresh->user) != 0},
        {"syslog", first->syslog != fresh->syslog},
        {"control", strcmp(first->control, fresh->control) != 0},
        {"metrics", !address_equal(&first->metrics, &fresh->metrics)},
        {"capacity.enabled", !first->capacity.enabled && fresh->capacity.enabled},
        {"twamp.enabled", !first->twamp.enabled && fresh->twamp.enabled},
        {"disclose (mac) or link_replies",
         !policies_need_frames(&first->policies) && policies_need_frames(&fresh->policies)},
    };
    for (size_t i = 0; i < COUNT_OF(settings); i++)
        if (settings[i].changed)
            log_warning("the change to %s takes effect only after a restart", settings[i].name);
}

static void warn_of_missing_rights(const struct config *config)
{
    if (policies_permit_segments(&config->policies) && !udp_may_route())
        log_warning("replies through SRv6 segments are declined: this kernel wants CAP_NET_RAW for them, so "
                    "start with that and with return_to in place");
}

static void reload(struct daemon *daemon)
{
    struct error error;
    struct config *fresh = config_load(daemon->first->given.argc, daemon->first->given.argv, &error);
    const struct config *current = daemon->reloaded ? daemon->reloaded : daemon->first;
    if (fresh && fresh->file_is_empty && !current->file_is_empty) {
        error_format(&error, "%s has no settings, as when saving it failed", fresh->path);
        config_free(fresh);
        fresh = NULL;
    }
    if (!fresh) {
        log_error("not reloaded, nothing changes: %s", error.text);
        return;
    }
    warn_of_fixed_settings(daemon->first, fresh);
    warn_of_missing_rights(fresh);
    for (size_t i = 0; i < daemon->status.worker_count; i++)
        worker_reload(daemon->status.workers[i], fresh);
    if (daemon->status.capacity)
        capacity_server_reload(daemon->status.capacity, fresh);
    if (daemon->status.twamp)
        twamp_server_reload(daemon->status.twamp, fresh);
    config_free(daemon->reloaded);
    daemon->reloaded = fresh;
    daemon->status.clock_error = fresh->clock_error;
    config_wipe_keys(daemon->first);
    log_info("reloaded");
}

static void caught(void *context, int number)
{
    struct daemon *daemon = context;
    if (number == SIGHUP)
        reload(daemon);
    else if (number == SIGQUIT)
        status_log_figures(&daemon->status);
    else
        loop_stop(daemon->loop);
}

static void log_events(void *context)
{
    const struct daemon *daemon = context;
    for (size_t i = 0; i < daemon->status.worker_count; i++)
        worker_log_events(daemon->status.workers[i]);
}

static bool open_reflecting(struct daemon *daemon, struct error *error)
{
    const struct config *config = daemon->first;
    const char *interfaces[COUNT_OF(config->listeners.entries)];
    size_t count = 0;
    for (size_t i = 0; i < config->listeners.count; i++)
        if (*config->listeners.entries[i].interface)
            interfaces[count++] = config->listeners.entries[i].interface;
    daemon->timestamping = timestamping_create(&(struct timestamping_setup){.mode = config->timestamps,
                                                                            .interfaces = interfaces,
                                                                            .count = count,
                                                                            .may_wait = config->is_service},
                                               error);
    if (!daemon->timestamping)
        return false;
    daemon->shared.timestamping = daemon->timestamping;
    for (struct status *status = &daemon->status; status->worker_count < (size_t)config->threads;
         status->worker_count++) {
        status->workers[status->worker_count] =
            worker_create(config, &daemon->shared, status->worker_count == 0, error);
        if (!status->workers[status->worker_count])
            return false;
    }
    return true;
}

static bool open_services(struct daemon *daemon, struct error *error)
{
    const struct config *config = daemon->first;
    if (config->capacity.enabled) {
        daemon->status.capacity = capacity_server_create(config, daemon->timestamping, error);
        if (!daemon->status.capacity)
            return false;
    }
    if (config->twamp.enabled) {
        daemon->status.twamp = twamp_server_create(daemon->loop, config, daemon->status.workers,
                                                   daemon->status.worker_count, error);
        if (!daemon->status.twamp)
            return false;
    }
    if (config->metrics.family != AF_UNSPEC) {
        daemon->http =
            http_create(daemon->loop, &config->metrics, status_metrics_page(&daemon->status), error);
        if (!daemon->http)
            return false;
    }
    daemon->control = control_create(daemon->loop, *config->control ? config->control : CONTROL_DEFAULT_PATH,
                                     status_control_page(&daemon->status), error);
    if (!daemon->control && !*config->control)
        log_info("%s; running without it", error->text);
    return daemon->control || !*config->control;
}

static bool start_threads(struct daemon *daemon, struct error *error)
{
    for (size_t i = 0; i < daemon->status.worker_count; i++)
        if (!worker_start(daemon->status.workers[i], error))
            return false;
    return !daemon->status.capacity || capacity_server_start(daemon->status.capacity, error);
}

/* Whether the host lacks something for this listener, and for none before it. */
static bool is_first_to_lack(const struct config_listeners *listeners, size_t index)
{
    const struct words lack = listener_lack(&listeners->entries[index]);
    for (size_t i = 0; *lack.text && i < index; i++)
        if (strcmp(listener_lack(&listeners->entries[i]).text, lack.text) == 0)
            return false;
    return *lack.text;
}

static void announce(const struct daemon *daemon)
{
    const struct config *config = daemon->first;
    char places[512] = "";
    for (size_t i = 0; i < config->listeners.count; i++) {
        const struct config_listener *entry = &config->listeners.entries[i];
        if (!worker_socket(daemon->status.workers[0], i))
            continue;
        text_append(places, sizeof places, "%s%s%s%s", *places ? ", " : "",
                    address_text(&entry->address).text, *entry->interface ? " on " : "", entry->interface);
        if (is_first_to_lack(&config->listeners, i))
            log_warning("this host does not have %s yet; listening for when it does",
                        listener_lack(entry).text);
    }
    log_info("ready, listening on %s%s%s", places, daemon->status.twamp ? "; TWAMP-Control is on" : "",
             daemon->status.capacity ? "; capacity tests are on" : "");
    notify("READY=1");
}

static bool start(struct daemon *daemon, struct error *error)
{
    const struct config *config = daemon->first;
    loop_on_wake(daemon->loop, log_events, daemon);
    if (!loop_on_signal(daemon->loop, SIGNALS_STOP | SIGNALS_HANGUP | SIGNALS_QUIT, caught, daemon, error) ||
        !open_reflecting(daemon, error) || !open_services(daemon, error) ||
        !interfaces_follow(&daemon->interfaces, daemon->loop, &daemon->status, daemon->timestamping, error))
        return false;
    const struct privileges kept = {.binding = interfaces_need_binding(&daemon->interfaces),
                                    .marking =
                                        config->mark && (config->capacity.enabled || config->twamp.enabled),
                                    .routing = policies_permit_segments(&config->policies),
                                    .low_port = interfaces_need_low_port(&daemon->interfaces),
                                    .nic_setup = timestamping_is_waiting(daemon->timestamping)};
    if (!privileges_drop(config->user, kept, error))
        return false;
    if (config->syslog)
        log_to_syslog();
    warn_of_missing_rights(config);
    if (!config->no_filter)
        syscall_filter_install();
    return log_start(error) && start_threads(daemon, error);
}

static void stop(struct daemon *daemon)
{
    control_destroy(daemon->control);
    http_destroy(daemon->http);
    twamp_server_destroy(daemon->status.twamp);
    capacity_server_destroy(daemon->status.capacity);
    for (size_t i = 0; i < daemon->status.worker_count; i++)
        worker_destroy(daemon->status.workers[i]);
    interfaces_close(&daemon->interfaces);
    loop_destroy(daemon->loop);
    timestamping_destroy(daemon->timestamping);
    source_limit_destroy(daemon->shared.source_limit);
    budgets_destroy(daemon->shared.budgets);
    config_free(daemon->reloaded);
}

bool daemon_run(const struct config *config, struct error *error)
{
    struct daemon daemon = {.first = config, .loop = loop_create(error)};
    memory_keep_small();
    daemon.shared.quota.limit = (size_t)config->limits.sessions;
    daemon.shared.source_limit = source_limit_create((struct siphash_key){random_secret(), random_secret()});
    daemon.shared.budgets = budgets_create();
    daemon.shared.main_loop = daemon.loop;
    daemon.status = (struct status){.started_at = clock_monotonic(),
                                    .listeners = &config->listeners,
                                    .clock_error = config->clock_error,
                                    .session_limit = daemon.shared.quota.limit};
    const bool started = daemon.loop && start(&daemon, error);
    if (started) {
        announce(&daemon);
        loop_run(daemon.loop);
        notify("STOPPING=1");
    }
    stop(&daemon);
    return started;
}
