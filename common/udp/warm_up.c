#include "udp/warm_up.h"

#include "base/memory.h"
#include "udp/path.h"

enum { FAMILIES = 2, BATCH = 8, FIRST_REHEARSALS = 4 };

#define COLD_AFTER NANOS_MS

struct warm_up {
    struct udp *sockets[FAMILIES]; /* IPv4 and IPv6, or NULL */
    uint32_t next_id[FAMILIES];
    struct udp_inbox *inbox;
    int64_t called_at;
    bool cold;
    int64_t queued_at;    /* of the latest rehearsal */
    int64_t passages[2];  /* of the latest two, as one may have been interrupted */
    int64_t warm_passage; /* of rehearsals in quick succession */
};

static void take_notice(void *context, const struct udp_notice *notice)
{
    struct warm_up *warm_up = context;
    if (notice->kind != UDP_DEPARTED)
        return;
    if (notice->stamp.stage == DEPARTURE_DRIVER && warm_up->queued_at) {
        warm_up->passages[1] = warm_up->passages[0];
        warm_up->passages[0] = MAX(notice->stamp.time - warm_up->queued_at, 0);
    }
    warm_up->queued_at = notice->stamp.stage == DEPARTURE_QUEUE ? notice->stamp.time : 0;
}

static bool rehearse(struct warm_up *warm_up, size_t family)
{
    struct udp *udp = warm_up->sockets[family];
    uint8_t octet = 0;
    if (!udp)
        return false;
    udp_receive(udp, warm_up->inbox);
    udp_read_notices(udp, take_notice, warm_up);
    udp_send_timed(udp, &(struct datagram){{&octet, 1}, *udp_local(udp)}, 1, warm_up->next_id[family]++);
    return true;
}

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
    for (int i = 0; i < FIRST_REHEARSALS; i++)
        rehearse(warm_up, 0);
    warm_up->warm_passage = MIN(warm_up->passages[0], warm_up->passages[1]);
    return warm_up;
}

void warm_up_destroy(struct warm_up *warm_up)
{
    for (size_t i = 0; i < FAMILIES; i++)
        udp_close(warm_up->sockets[i]);
    udp_inbox_destroy(warm_up->inbox);
    free(warm_up);
}

bool warm_up_run(struct warm_up *warm_up, int family, int64_t monotonic_now)
{
    warm_up->cold = monotonic_now - warm_up->called_at > COLD_AFTER;
    warm_up->called_at = monotonic_now;
    return warm_up->cold && rehearse(warm_up, family == AF_INET6);
}

struct departure_stamp warm_up_annotate(const struct warm_up *warm_up, struct departure_stamp stamp)
{
    stamp.passage = warm_up->cold ? MIN(warm_up->passages[0], warm_up->passages[1]) : warm_up->warm_passage;
    return stamp;
}
