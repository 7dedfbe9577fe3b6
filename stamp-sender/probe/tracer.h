/* Runs trace.h on a target's lanes, with base packets from their own sockets, and again from time to time. */
#ifndef SENDER_PROBE_TRACER_H
#define SENDER_PROBE_TRACER_H

#include "stamp-sender/probe/lane.h"
#include "stamp-sender/probe/trace.h"

/* Its owner sets the members up to the gap, zeroes the rest, and keeps it in place. */
struct tracer {
    struct lane *lanes;
    size_t count;
    struct loop *loop;
    void (*done)(void *context); /* a trace has ended */
    void *context;

    struct trace *running, *finished; /* each may be NULL */
    int64_t finished_at;              /* monotonic */
    struct loop_timer timer;
};

/* Begins, and forgets what was found. The lanes' endpoints are open. */
void tracer_start(struct tracer *tracer);
void tracer_stop(struct tracer *tracer);
void tracer_free(struct tracer *tracer);

/* What is to be shown, or NULL. */
static inline const struct trace *tracer_result(const struct tracer *tracer)
{
    return tracer->finished ? tracer->finished : tracer->running;
}

/* Whether the first trace is still running. */
static inline bool tracer_is_busy(const struct tracer *tracer)
{
    return tracer->running && !tracer->finished;
}

/* The lanes' own probes tell how long each is. */
void tracer_take_event(struct tracer *tracer, const struct probe_event *event);

/* No more probes will tell of a lane, so those that have not begun are traced without that. */
void tracer_hurry(struct tracer *tracer);

/* Both return whether it was an answer to one of its packets, and so none of the session's business. */
bool tracer_take_bounce(struct tracer *tracer, size_t lane, const struct udp_notice *notice);
bool tracer_take_reply(struct tracer *tracer, size_t lane, const struct datagram *reply);

#endif
