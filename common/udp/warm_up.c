#include "udp/warm_up.h"

#include "base/memory.h"
#include "udp/path.h"

enum { FAMILIES = 2, BATCH = 8 };

#define COLD_AFTER NANOS_MS

struct warm_up {
    struct udp *sockets[FAMILIES]; /* IPv4 and IPv6, or NULL */
    uint32_t next_id[FAMILIES];
    struct udp_inbox *inbox;
    int64_t called_at;
};

struct warm_up *warm_up_create(const struct timestamping *timestamping, unsigned stages)
{
    const struct address loopbacks[FAMILIES] = {{{127, 0, 0, 1}, .family = AF_INET},
                                                {{[15] = 1}, .family = AF_INET6}};
    struct warm_up *warm_up = memory_new(1, sizeof *warm_up);
    struct error error;
    warm_up->inbox = udp_inbox_create(BATCH, 1);
    /* Bound to the device, so that no route can take the packet elsewhere; connected, so that nobody else's
     * gets in. */
    for (size_t i = 0; i < FAMILIES; i++) {
        struct udp *udp = udp_open(&(struct udp_options){.local = loopbacks[i],
                                                         .interface = "lo",
                                                         .timestamping = timestamping,
                                                         .stages = stages,
                                                         .buffer_size = 4096},
                                   &error);
        if (udp && udp_path_connect(udp, udp_local(udp), &error))
            warm_up->sockets[i] = udp;
        else
            udp_close(udp);
    }
    return warm_up;
}

void warm_up_destroy(struct warm_up *warm_up)
{
    for (size_t i = 0; i < FAMILIES; i++)
        udp_close(warm_up->sockets[i]);
    udp_inbox_destroy(warm_up->inbox);
    free(warm_up);
}

static void ignore(void *context, const struct udp_notice *notice)
{
}

bool warm_up_run(struct warm_up *warm_up, int family, int64_t monotonic_now)
{
    const size_t i = family == AF_INET6;
    struct udp *udp = warm_up->sockets[i];
    const bool cold = monotonic_now - warm_up->called_at > COLD_AFTER;
    warm_up->called_at = monotonic_now;
    if (!cold || !udp)
        return false;
    uint8_t octet = 0;
    udp_receive(udp, warm_up->inbox);
    udp_read_notices(udp, ignore, NULL);
    udp_send_timed(udp, &(struct datagram){{&octet, 1}, *udp_local(udp)}, 1, warm_up->next_id[i]++);
    return true;
}
