#include "stamp-reflector/worker/listener.h"

#include "base/nanos.h"

#include <errno.h>

enum { REPLY_TTL = 255 /* so that the sender can count hops */, BUFFER_SIZE = 2 << 20 };

static struct udp *open_socket(const struct config_listener *entry, struct udp_options options,
                               struct error *error)
{
    options.local = entry->address;
    options.interface = entry->interface;
    return udp_open(&options, error);
}

/* Returns 0, or the errno value that keeps a socket from being opened. */
static int try_socket(const struct config_listener *entry, bool may_wait, struct error *error)
{
    struct udp *udp =
        open_socket(entry, (struct udp_options){.free_bind = may_wait, .may_wait = may_wait}, error);
    const int cause = udp ? 0 : errno;
    udp_close(udp);
    return entry->optional && cause == EAFNOSUPPORT ? 0 : cause;
}

struct words listener_lack(const struct config_listener *entry)
{
    struct config_listener any_port = *entry;
    struct error ignored;
    any_port.address.port = 0;
    if (*entry->interface && !if_nametoindex(entry->interface))
        return text_words("the interface %s", entry->interface);
    if (!address_is_wildcard(&entry->address) && try_socket(&any_port, false, &ignored) == EADDRNOTAVAIL)
        return address_ip_text(&entry->address);
    return (struct words){""};
}

bool listener_check(const struct config_listener *entry, bool may_wait, struct error *error)
{
    if (try_socket(entry, may_wait, error))
        return false;
    if (!*entry->interface || if_nametoindex(entry->interface))
        return true;
    /* The port is taken only when the interface has come, but whether it may be taken is known now. */
    const struct config_listener anywhere = {
        .address = {.family = entry->address.family, .port = entry->address.port}};
    return try_socket(&anywhere, false, error) != EACCES;
}

static bool shares_port(const struct config *config, const struct config_listener *entry)
{
    const struct config_listeners *all = &config->listeners;
    for (const struct config_listener *other = all->entries; other < all->entries + all->count; other++)
        if (other != entry && other->port == entry->port && other->address.family == entry->address.family)
            return true;
    return config->threads > 1;
}

unsigned listener_stages(const struct config *config)
{
    return DEPARTURE_DRIVER | (config->host_queues == HOST_QUEUES_INCLUDE ? DEPARTURE_QUEUE : 0U);
}

bool listener_open(struct listener *listener, const struct config *config,
                   const struct config_listener *entry, const struct timestamping *timestamping,
                   struct error *error)
{
    const struct udp_options options = {.timestamping = timestamping,
                                        .ttl = REPLY_TTL,
                                        .buffer_size = BUFFER_SIZE,
                                        .share_port = !listener->only_managed && shares_port(config, entry),
                                        .free_bind = config->is_service,
                                        .may_wait = !listener->only_managed && config->is_service,
                                        .report_errors = true,
                                        .mark = (uint32_t)config->mark,
                                        .stages = listener_stages(config)};
    listener->host_queues = config->host_queues;
    listener->udp = open_socket(entry, options, error);
    return listener->udp || (entry->optional && errno == EAFNOSUPPORT);
}

bool listener_open_frames(struct listener *listener, const struct config *config,
                          const struct timestamping *timestamping, struct error *error)
{
    const struct udp_options options = {.timestamping = timestamping,
                                        .ttl = REPLY_TTL,
                                        .mark = (uint32_t)config->mark,
                                        .stages = listener_stages(config)};
    listener->host_queues = config->host_queues;
    listener->udp = udp_open_frames(&options, error);
    return listener->udp != NULL;
}

int listener_send(struct listener *listener, const struct datagram *replies, struct session *const *timed_for,
                  size_t count)
{
    size_t untimed = 0;
    while (untimed < count && !timed_for[untimed])
        untimed++;
    if (untimed == count || !udp_stages(listener->udp))
        return udp_send(listener->udp, replies, count);
    const int sent = udp_send_timed(listener->udp, replies, count, listener->next_id);
    for (int i = 0; i < sent; i++) {
        struct timed_reply *timed = &listener->timed[listener->next_id % LISTENER_TIMED_REPLIES];
        *timed = (struct timed_reply){listener->next_id++, timed_for[i]};
        if (timed_for[i])
            timed_for[i]->awaited = timed;
    }
    /* A reply that a full queue refused has had its timestamp, which must not pass for the next one's. */
    listener->next_id += sent < (int)count;
    listener->uncollected = true;
    return sent;
}

static void take_departure(void *context, const struct udp_notice *notice)
{
    struct listener *listener = context;
    if (notice->kind != UDP_DEPARTED)
        return;
    const struct timed_reply *timed = &listener->timed[notice->id % LISTENER_TIMED_REPLIES];
    struct session *session = timed->session;
    if (timed->id != notice->id || !session || session->awaited != timed)
        return;
    departure_take(&session->departure, warm_up_annotate(listener->warm_up, notice->stamp),
                   listener->host_queues);
    if (session->departure.stages & departure_last_stage(udp_stages(listener->udp)))
        session->awaited = NULL;
}

void listener_collect(struct listener *listener)
{
    listener->uncollected = false;
    udp_read_notices(listener->udp, take_departure, listener);
}
