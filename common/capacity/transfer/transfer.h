/*
 * One end of one flow, from activation to the stop handshake: client or server, sending or receiving the
 * load, in any version. It is given messages and monotonic time, and says what to send.
 */
#ifndef CAPACITY_TRANSFER_H
#define CAPACITY_TRANSFER_H

#include "capacity/pdu_auth.h"
#include "capacity/search/search.h"
#include "capacity/transfer/load_sink.h"
#include "capacity/transfer/load_source.h"

/* The settings of RFC 9097's Table 1 that each end applies for itself. */
struct transfer_timeouts {
    int64_t load, feedback;
    int64_t backoff_start; /* the first value of w */
};

#define TRANSFER_TIMEOUTS_STANDARD \
    {                              \
        NANOS_S, NANOS_S, 0        \
    }

/* No flow sends for longer than its duration and this. */
#define TRANSFER_OVERTIME (3 * NANOS_S)

/* From the first load to the first sub-interval, so that a fixed rate has been reached. */
#define TRANSFER_LEAD (50 * NANOS_MS)

struct transfer_setup {
    bool server;
    struct activation_pdu agreed;
    struct pdu_auth auth;
    struct rate_shape shape;
    struct search_settings search;
    struct transfer_timeouts timeouts;
    int64_t ceiling;       /* bit/s */
    uint32_t subintervals; /* at least 1 */
    int64_t origin;        /* of the sub-intervals at a receiving end; 0: by the first load */
    int64_t rate_interval; /* st, for the sender bit rate; 0: it is not kept */
};

enum transfer_state { TRANSFER_RUNNING, TRANSFER_STOPPING, TRANSFER_ENDED };

enum transfer_outcome {
    OUTCOME_OPEN,
    OUTCOME_COMPLETE,
    OUTCOME_INTERRUPTED,  /* by this end */
    OUTCOME_PEER_STOPPED, /* before its time */
    OUTCOME_PEER_SILENT,
    OUTCOME_PEER_GONE, /* its port is closed */
    OUTCOME_OVERDUE,
};

/* All that an onlooker needs. */
struct transfer_progress {
    enum transfer_state state;
    enum transfer_outcome outcome;
    bool heard;        /* the peer has sent load or status */
    uint32_t finished; /* sub-intervals */
    int64_t rate;      /* that is being sent or ordered */
    uint32_t arrived;  /* the largest packet that is known to have, in IP octets */
    uint32_t largest;  /* packet sent or received, in IP octets */
    uint64_t asked_octets, sent_octets, received_octets; /* at the IP layer */
    uint64_t statuses, statuses_lost, backoffs;          /* as the sender of the load sees them */
    uint64_t ignored;                                    /* messages that were malformed or not authentic */
};

struct transfer {
    struct transfer_setup setup;
    struct transfer_progress progress;
    struct intake *subintervals; /* those below progress.finished never change */
    uint64_t *sent_octets;       /* in each rate interval, or NULL */
    size_t rate_intervals;

    int64_t began, heard_at, stop_at;
    int64_t wire_offset;  /* Unix time less monotonic time at the start: messages' times know no steps */
    int64_t unix_offset;  /* the same now, for signatures; its owner keeps it up to date */
    int64_t next_message; /* a status, or while stopping a stop */
    unsigned stops_left;
    struct search search; /* the server's; an upstream client's only backs off */
    uint32_t status_sequence;

    /* Where the load is sent. */
    struct load_source source;
    struct load_pdu header;
    int64_t backoff_at;
    int64_t peak_rate;

    /* Where it is received. */
    struct load_sink sink;
    int64_t cut_at;
    uint32_t cuts, reported, repeats;
};

void transfer_init(struct transfer *transfer, const struct transfer_setup *setup, int64_t now,
                   int64_t unix_time);
void transfer_free(struct transfer *transfer);

static inline bool transfer_sends_load(const struct transfer_setup *setup)
{
    return setup->server == (setup->agreed.direction == ACTIVATION_DOWN);
}

/* What a server orders in its activation response. */
struct sending_rate transfer_opening_order(const struct transfer_setup *setup);

/* Takes one datagram from the peer. */
void transfer_receive(struct transfer *transfer, struct bytes datagram, int64_t arrival);

/*
 * Runs the timers, and returns the status or stop message that is due, or an empty one. All that arrived
 * before `horizon` has been received: a process that was scheduled late blames neither the peer nor the path.
 */
struct bytes transfer_advance(struct transfer *transfer, int64_t now, int64_t horizon, struct bytes out);

/* The load that is due; then the headers for as much of it as fills `out`; then how many datagrams have gone.
 */
struct load_burst transfer_load_due(struct transfer *transfer, int64_t now);
void transfer_write_load(struct transfer *transfer, uint32_t size, int64_t now, struct bytes out);
void transfer_load_sent(struct transfer *transfer, uint32_t count, int64_t now);

int64_t transfer_deadline(const struct transfer *transfer);

/* Holds a server's search to a new rate. */
void transfer_limit(struct transfer *transfer, int64_t ceiling, int64_t now);

/* Makes the same rate of packets that fit, and tells whether any were too large. */
bool transfer_fit(struct transfer *transfer, uint32_t mtu, int64_t now);

/* Ends the load and tells the peer. The first outcome stands. */
void transfer_stop(struct transfer *transfer, enum transfer_outcome outcome, int64_t now);

/* The same without a word to the peer. */
void transfer_end(struct transfer *transfer, enum transfer_outcome outcome);

#endif
