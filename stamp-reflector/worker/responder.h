/* Takes a batch of requests through reflect.h: adds the facts that need the kernel, and sends the replies. */
#ifndef REFLECTOR_WORKER_RESPONDER_H
#define REFLECTOR_WORKER_RESPONDER_H

#include "net/link_source.h"
#include "net/link_table.h"
#include "stamp-reflector/reflect/pace.h"
#include "stamp-reflector/reflect/reflect.h"
#include "stamp-reflector/worker/events.h"
#include "stamp-reflector/worker/listener.h"
#include "udp/warm_up.h"

/* Its owner sets the first group of members, and zeroes the rest. */
struct responder {
    struct reflector reflector;
    const struct timestamping *timestamping;
    struct warm_up *warm_up;
    struct link_source *frames;     /* or NULL */
    const struct link_table *links; /* or NULL */
    int link_fd;                    /* or -1 */

    struct events events;
    struct pace pace;
    unsigned departures_missed; /* in a row */
};

void responder_serve(struct responder *responder, struct listener *listener, struct udp_batch batch);

#endif
