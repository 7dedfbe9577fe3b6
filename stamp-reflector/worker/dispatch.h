/* A worker's means of replying: it adds the facts that need the kernel to a reflection, and sends replies. */
#ifndef REFLECTOR_WORKER_DISPATCH_H
#define REFLECTOR_WORKER_DISPATCH_H

#include "net/link_source.h"
#include "stamp-reflector/reflect/pace.h"
#include "stamp-reflector/reflect/reflect.h"
#include "stamp-reflector/worker/events.h"
#include "stamp-reflector/worker/listener.h"

/* Its owner sets the first group of members, and zeroes the rest. */
struct dispatch {
    struct reflector reflector;
    const struct timestamping *timestamping;
    struct warm_up *warm_up;
    struct link_source *frames;     /* or NULL */
    struct listener *frame_outlet;  /* or NULL */
    const struct link_table *links; /* or NULL */
    int link_fd;                    /* or -1 */

    struct events events;
    struct pace pace;
    unsigned departures_missed; /* in a row */
};

static inline void dispatch_tell(struct dispatch *dispatch, struct event event)
{
    events_add(&dispatch->events, event, dispatch->reflector.now);
}

/* What the request's frame tells; all zeros if that is not known. Call it before the payload is changed. */
struct link_arrival dispatch_find_frame(const struct dispatch *dispatch, const struct reflection *reflection);

/* For a reply that will leave by `listener`. It leaves out the frame's sender. */
void dispatch_add_facts(struct dispatch *dispatch, struct listener *listener, struct reflection *reflection);

/* Has what reflect_answer() found out logged. */
void dispatch_tell_news(struct dispatch *dispatch, const struct reflection *reflection,
                        const struct address *sender);

/* Call it shortly before sending. */
void dispatch_warm_up(struct dispatch *dispatch, struct listener *listener, int family);

/* Seals and sends up to PACE_TOGETHER replies. Returns how many went, or a negative errno value. */
int dispatch_send(struct dispatch *dispatch, struct listener *listener, const struct reflection *reflections,
                  const struct datagram *replies, size_t count);

/* Books a reply that failed with this errno value, under the counter given. */
void dispatch_give_up(struct dispatch *dispatch, const struct reflection *reflection, int cause,
                      enum reflector_counter counter);

#endif
