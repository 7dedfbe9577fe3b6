#include "stamp-reflector/listener.h"

#include "base/log.h"
#include "base/nanos.h"

#include <errno.h>

enum { REPLY_TTL = 255 /* so that the sender can count hops */, BUFFER_SIZE = 2 << 20 };

bool listener_open(struct listener *listener, const struct config *config,
                   const struct config_listener *entry, const struct timestamping *timestamping, bool first,
                   struct error *error)
{
    struct udp_options options = {.local = entry->address,
                                  .interface = entry->interface,
                                  .timestamping = timestamping,
                                  .ttl = REPLY_TTL,
                                  .buffer_size = BUFFER_SIZE,
                                  .share_port = !first};
    listener->udp = udp_open(&options, error);
    if (!listener->udp && errno == EADDRNOTAVAIL && entry->from_file) {
        if (first)
            log_warning("this host does not have %s yet; listening for when it does",
                        address_ip_text(&entry->address).text);
        options.free_bind = true;
        listener->udp = udp_open(&options, error);
    }
    if (listener->udp && first && config->threads > 1) {
        /* That the port was free is now proven; sharing it from the start would let two daemons split it. */
        udp_close(listener->udp);
        options.share_port = true;
        listener->udp = udp_open(&options, error);
    }
    return listener->udp || (entry->optional && errno == EAFNOSUPPORT);
}

int listener_send(struct listener *listener, const struct datagram *replies, struct session *const *timed_for,
                  size_t count)
{
    size_t untimed = 0;
    while (untimed < count && !timed_for[untimed])
        untimed++;
    if (untimed == count || udp_best_departure(listener->udp) == TIMESTAMP_USER)
        return udp_send(listener->udp, replies, count);
    const int sent = udp_send_timed(listener->udp, replies, count, listener->next_id);
    for (int i = 0; i < sent; i++) {
        struct timed_reply *timed = &listener->timed[listener->next_id % LISTENER_TIMED_REPLIES];
        *timed = (struct timed_reply){listener->next_id++, timed_for[i]};
        if (timed_for[i])
            timed_for[i]->awaited = timed;
    }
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
    if (notice->departure.origin > session->departure.origin &&
        notice->departure.time >= session->departure.time - TIMESTAMP_CONVERSION_ERROR)
        session->departure = notice->departure;
    if (session->departure.origin == udp_best_departure(listener->udp))
        session->awaited = NULL;
}

void listener_collect(struct listener *listener)
{
    listener->uncollected = false;
    udp_read_notices(listener->udp, take_departure, listener);
}
