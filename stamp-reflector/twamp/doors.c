#include "stamp-reflector/twamp/doors.h"

#include "base/log.h"
#include "base/memory.h"
#include "loop/acceptor.h"
#include "net/tcp.h"

#include <errno.h>

struct door {
    const struct doors *doors;
    const struct config_listener *listener;
    struct acceptor acceptor;
    unsigned interface; /* the index that it was bound to, or 0 */
};

struct doors {
    const struct config *config;
    struct doors_owner owner;
    struct door each[];
};

static void accepted(void *context, int fd)
{
    const struct door *door = context;
    door->doors->owner.accepted(door->doors->owner.context, fd, door->listener);
}

static bool open_door(struct door *door, struct error *error)
{
    const struct config *config = door->doors->config;
    const struct config_listener *listener = door->listener;
    const int fd = tcp_bind(&(struct tcp_options){.local = listener->address,
                                                  .interface = listener->interface,
                                                  .mark = (uint32_t)config->mark,
                                                  .free_bind = config->is_service});
    const int cause = errno;
    if (fd < 0 && ((cause == EAFNOSUPPORT && listener->optional) || (cause == ENODEV && config->is_service)))
        return true;
    if (fd < 0)
        error_format(error, "%s%s", error_words(cause).text,
                     cause == EADDRINUSE ? " (another program has this port)" : "");
    door->interface = *listener->interface ? if_nametoindex(listener->interface) : 0;
    return (fd >= 0 && acceptor_start(&door->acceptor, door->doors->owner.loop, fd, error)) ||
           error_prefix(error,
                        "cannot serve TWAMP-Control on TCP %s: ", address_text(&listener->address).text);
}

struct doors *doors_open(const struct config *config, struct doors_owner owner, struct error *error)
{
    struct doors *doors = memory_new(1, sizeof *doors + config->listeners.count * sizeof *doors->each);
    doors->config = config;
    doors->owner = owner;
    for (size_t i = 0; i < config->listeners.count; i++) {
        struct door *door = &doors->each[i];
        *door = (struct door){
            .doors = doors, .listener = &config->listeners.entries[i], .acceptor = {accepted, door}};
        if (!open_door(door, error)) {
            doors_close(doors);
            return NULL;
        }
    }
    return doors;
}

void doors_close(struct doors *doors)
{
    for (size_t i = 0; doors && i < doors->config->listeners.count; i++)
        acceptor_stop(&doors->each[i].acceptor);
    free(doors);
}

void doors_rebind(struct doors *doors)
{
    for (struct door *door = doors->each; door < doors->each + doors->config->listeners.count; door++) {
        const char *name = door->listener->interface;
        const unsigned index = *name ? if_nametoindex(name) : 0;
        struct error error;
        if (!index || (door->acceptor.loop && index == door->interface))
            continue;
        if (!door->acceptor.loop && !open_door(door, &error))
            log_event("%s", error.text);
        else if (door->acceptor.loop && index != door->interface &&
                 !tcp_follow_interface(door->acceptor.watch.fd, name))
            log_event("TWAMP-Control cannot follow %s: %s", name, error_words(errno).text);
        else
            door->interface = index;
    }
}
