#include "stamp-reflector/daemon/interfaces.h"

#include "base/log.h"
#include "net/link.h"
#include "net/zone.h"
#include "stamp-reflector/worker/listener.h"

#include <unistd.h>

static bool any_is_bound(const struct config_listeners *listeners)
{
    for (size_t i = 0; i < listeners->count; i++)
        if (*listeners->entries[i].interface)
            return true;
    return false;
}

/* Our sockets would share a port with another daemon too. That can be tried unless we hold the port
 * ourselves. */
static bool is_port_free(const struct status *parts, size_t index, struct error *error)
{
    const struct config_listener *entry = &parts->listeners->entries[index];
    for (size_t i = 0; i < parts->listeners->count; i++) {
        const struct config_listener *other = &parts->listeners->entries[i];
        const struct udp *udp = worker_socket(parts->workers[0], i);
        if (udp && udp_has_port(udp) && other->port == entry->port &&
            other->address.family == entry->address.family &&
            (!*other->interface || strcmp(other->interface, entry->interface) == 0))
            return true;
    }
    return listener_check(entry, true, error);
}

/* A socket is bound to an interface's number, and one that is deleted and made again has another. */
static void rebind(const struct status *parts, size_t index)
{
    const struct config_listener *entry = &parts->listeners->entries[index];
    size_t moved = 0;
    bool appeared = false;
    struct error error;
    if (!*entry->interface || !if_nametoindex(entry->interface))
        return;
    if (!is_port_free(parts, index, &error)) {
        log_event("%s", error.text);
        return;
    }
    for (size_t i = 0; i < parts->worker_count; i++) {
        const struct udp *udp = worker_socket(parts->workers[i], index);
        if (!udp || !udp_is_off_interface(udp, entry->interface))
            continue;
        const bool has_waited = !udp_has_port(udp);
        if (!udp_follow_interface(udp, entry->interface, &error))
            log_event("%s", error.text);
        else if (has_waited)
            appeared = true;
        else
            moved++;
    }
    if (appeared)
        log_info("now listening on %s on %s", address_text(&entry->address).text, entry->interface);
    if (moved > 1)
        log_event("%s was made anew; until a restart, one thread answers all on %s", entry->interface,
                  address_text(&entry->address).text);
}

static void hand_out_links(struct interfaces *interfaces)
{
    const struct status *parts = interfaces->parts;
    struct error error;
    struct link_table *fresh = link_table_read(&error);
    if (!fresh) {
        log_event("%s; a listener that is bound to no VRF may not answer in one", error.text);
        return;
    }
    for (size_t i = 0; i < parts->worker_count; i++)
        worker_set_links(parts->workers[i], fresh);
    if (parts->capacity)
        capacity_server_set_links(parts->capacity, fresh);
    if (parts->twamp)
        twamp_server_set_links(parts->twamp, fresh);
    link_table_free(interfaces->links);
    interfaces->links = fresh;
}

static void changed(void *context, unsigned events)
{
    struct interfaces *interfaces = context;
    link_drain(interfaces->watch.fd);
    zone_refresh();
    timestamping_catch_up(interfaces->timestamping);
    for (size_t i = 0; i < interfaces->parts->listeners->count; i++)
        rebind(interfaces->parts, i);
    if (interfaces->parts->capacity)
        capacity_server_rebind(interfaces->parts->capacity);
    if (interfaces->parts->twamp)
        twamp_server_rebind(interfaces->parts->twamp);
    hand_out_links(interfaces);
}

bool interfaces_follow(struct interfaces *interfaces, struct loop *loop, const struct status *parts,
                       struct timestamping *timestamping, struct error *error)
{
    const int fd = link_open(true, error);
    if (fd < 0)
        return !any_is_bound(parts->listeners);
    *interfaces = (struct interfaces){.parts = parts,
                                      .timestamping = timestamping,
                                      .watch = {.fd = fd, .ready = changed, .context = interfaces}};
    changed(interfaces, 0); /* an interface may have come since the sockets were opened */
    return loop_watch(loop, &interfaces->watch, LOOP_READABLE, error);
}

bool interfaces_need_binding(const struct interfaces *interfaces)
{
    const struct status *parts = interfaces->parts;
    return parts && (any_is_bound(parts->listeners) ||
                     ((parts->capacity || parts->twamp) && interfaces->links && interfaces->links->has_vrf));
}

bool interfaces_need_low_port(const struct interfaces *interfaces)
{
    const struct status *parts = interfaces->parts;
    for (size_t i = 0; parts && i < parts->listeners->count; i++) {
        const struct udp *udp = worker_socket(parts->workers[0], i);
        if (udp && !udp_has_port(udp))
            return true;
    }
    return false;
}

void interfaces_close(struct interfaces *interfaces)
{
    if (interfaces->parts)
        close(interfaces->watch.fd);
    link_table_free(interfaces->links);
}
