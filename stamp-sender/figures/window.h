/*
 * The recent probes of one session. It matches replies, departure times and Follow-Ups to them, and hands
 * each probe on, in order, once nothing more can change it.
 */
#ifndef SENDER_FIGURES_WINDOW_H
#define SENDER_FIGURES_WINDOW_H

#include "stamp-sender/figures/clock_offset.h"
#include "stamp-sender/figures/sample.h"
#include "stamp/packet.h"
#include "udp/departure.h"

struct correction {
    const struct sample *sample; /* the earlier one whose T3 was set right, or NULL */
    int64_t moved;               /* by how much */
};

struct probe_event {
    enum probe_event_kind {
        PROBE_ANSWERED, /* at once, before a Follow-Up has corrected it */
        PROBE_DUPLICATE,
        PROBE_LATE,
        PROBE_TRAIN,      /* a further reply of its train; the sample is reordered if a later one has come */
        PROBE_TRAIN_LATE, /* the same, after the timeout */
        PROBE_SETTLED,    /* final: answered, lost, unsent or away. Once for each probe, in order */
        PROBE_ABANDONED,  /* instead of that: it was under way when the run was interrupted */
    } kind;
    const struct sample *sample;  /* for a duplicate or late reply, with that reply's number and times */
    struct correction correction; /* PROBE_ANSWERED: what this reply's Follow-Up did */
    bool new_number;     /* a duplicate or late reply: the reflector had not used its number before */
    bool after_settling; /* ... and the probe has been handed on without it */
    bool overtakes;      /* flushed ahead of an earlier probe; see window_hold() */
    size_t lane;         /* the window leaves this 0, for its owner to set */
};

struct window_observer {
    void (*event)(void *context, const struct probe_event *event);
    void *context;
};

/* A reply, decoded. */
struct answer {
    struct packet_reply packet;
    int64_t t2, t3;
    struct timestamp t4;
    uint16_t size, clock_steps;
    uint8_t ttl;
    bool fragmented;
    bool rough_times;           /* see struct sample */
    bool provisional;           /* a later reply may show that its times were misread */
    bool new_format;            /* its times were not read in the same way as those of the reply before */
    bool shares_numbers, sized; /* see struct sample */
    uint16_t train_length;      /* if the reflector says that it sends several replies; else 0 */

    bool serves_follow_up;
    uint32_t follow_up_number;
    int64_t follow_up_time; /* or NANOS_UNKNOWN */
    uint8_t follow_up_method;
};

struct window;

/* Remembers `least` probes or more. */
struct window *window_create(size_t least, int64_t timeout, uint32_t first_sequence,
                             struct window_observer observer);
void window_destroy(struct window *window);

/* Makes it judge the clocks together with other windows, whose probes go to the same reflector. */
void window_share_offset(struct window *window, struct clock_offset *offset);

uint32_t window_next_sequence(const struct window *window);

/* How many more probes it can take. */
uint32_t window_room(const struct window *window);

/* Takes the next probe, pending or unsent. */
void window_add(struct window *window, const struct sample *probe);

/* Takes a timestamp of a probe's way out. `asked` are the stages that its socket has stamped. */
void window_take_stamp(struct window *window, uint32_t sequence, struct departure_stamp stamp,
                       unsigned asked);

/* The probe that a reply answers, by its number and its copy of T1; or NULL. */
const struct sample *window_find(const struct window *window, const struct packet_header *copy);

/* Takes a reply for which window_find() has a probe. */
void window_answer(struct window *window, const struct answer *answer, int64_t now);

/* When the oldest pending probe is lost or its train is over, or NANOS_NEVER. */
int64_t window_deadline(const struct window *window);
void window_expire(struct window *window, int64_t now);

/*
 * Keeps several windows in step, so that their sum is of one stretch of time: no probe is handed on whose
 * deadline lies after this one, the earliest of them all.
 */
void window_hold(struct window *window, int64_t deadline);

/* No probe will follow for now: settles the answered ones, and with `abandon` gives up the pending ones. */
void window_flush(struct window *window, bool abandon);

/* Marks the probes under way as loaded, as far as they were sent after the monotonic time `since`. */
void window_mark_loaded(struct window *window, int64_t since);

/* The probes that have been sent, but not handed on. */
uint32_t window_unsettled(const struct window *window);

/* The next replies come from another clock. */
void window_change_reflector(struct window *window);

#endif
