/* What a transfer holds, and the changes to it that the sending and the receiving end both make. */
#ifndef CAPACITY_TRANSFER_STATE_H
#define CAPACITY_TRANSFER_STATE_H

#include "capacity/pdu_auth.h"
#include "capacity/search/search.h"
#include "capacity/transfer/load_sink.h"
#include "capacity/transfer/load_source.h"
#include "capacity/transfer/sizing.h"
#include "capacity/transfer/trace.h"
#include "net/dscp.h"

/* The settings of RFC 9097's Table 1 that each end applies for itself. */
struct transfer_timeouts {
    int64_t load, feedback;
    int64_t backoff_start; /* the first value of the RFC's w: more trials to wait before backing off */
};

#define TRANSFER_TIMEOUTS_STANDARD                               \
    {                                                            \
        .load = NANOS_S, .feedback = NANOS_S, .backoff_start = 0 \
    }

/* No flow sends for longer than its duration and this. */
#define TRANSFER_OVERTIME (3 * NANOS_S)

/* The first sub-interval begins this long after the first load, by when a fixed rate has been reached. */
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
    int64_t origin; /* when a receiving end begins its sub-intervals; 0: TRANSFER_LEAD after the first load */
    int64_t rate_interval; /* the RFC's st, over which the sender's bit rate is taken; 0: it is not kept */
    int64_t
        load_until; /* an upstream client that has all its sub-intervals goes on sending until then; or 0 */
    int64_t round_trip; /* as the handshake showed it; 0: unknown */
};

enum transfer_state { TRANSFER_RUNNING, TRANSFER_STOPPING, TRANSFER_ENDED };

/* These go from better to worse, and a test of several flows has the outcome of its worst. */
enum transfer_outcome {
    OUTCOME_OPEN,
    OUTCOME_COMPLETE,
    OUTCOME_INTERRUPTED,  /* by this end */
    OUTCOME_PEER_STOPPED, /* before its time */
    OUTCOME_PEER_SILENT,
    OUTCOME_PEER_GONE, /* its port is closed */
    OUTCOME_OVERDUE,
};

/* The part of a transfer that other threads are shown. */
struct transfer_progress {
    enum transfer_state state;
    enum transfer_outcome outcome;
    bool heard;           /* the peer has sent load or status */
    int64_t heard_at;     /* when it last did; until then, when the transfer began */
    int64_t origin;       /* when a receiving end's first sub-interval begins; 0 until it has been heard */
    uint32_t finished;    /* the number of sub-intervals that have ended */
    int64_t rate;         /* the rate that is being sent or ordered */
    uint32_t largest;     /* the largest packet received, or sent in a size that passes, in IP octets */
    uint32_t vanished;    /* at the sender of the load, a size that was found not to pass; or 0 */
    uint32_t unseen;      /* at its receiver, how many packets were sent before the first that arrived */
    int64_t sending_time; /* for how long load has been due */
    /* At the IP layer. What this host refused to send is not among the sent. */
    uint64_t asked_octets, sent_octets, refused_octets, received_octets;
    uint64_t datagrams;                         /* of load that this end has sent or received */
    bool ecn_cleared;                           /* some load has arrived without its ECN bits */
    uint64_t statuses, statuses_lost, backoffs; /* as the sender of the load sees them */
    uint64_t ignored;                           /* messages that were malformed or not authentic */
};

/* A sender of load that reaches less than this share of the rate it was asked for is itself the limit. */
#define TRANSFER_SHORT_BELOW 0.95

static inline bool transfer_fell_short(const struct transfer_progress *progress)
{
    return (double)(progress->sent_octets + progress->refused_octets) <
           TRANSFER_SHORT_BELOW * (double)progress->asked_octets;
}

struct transfer {
    struct transfer_setup setup;
    struct transfer_progress progress;
    struct intake *subintervals; /* those below progress.finished never change */
    uint64_t *sent_octets;       /* the octets sent in each rate interval, or NULL */
    size_t rate_intervals;
    struct trace trace; /* only a client keeps it */

    int64_t began, stop_at;
    /* Unix time less monotonic time at the start. The times in messages use it, so that they never jump. */
    int64_t wire_offset;
    /* The same difference as it is now, which signatures need. The transfer's owner keeps it up to date. */
    int64_t unix_offset;
    int64_t next_message; /* when the next status or stop message is due */
    unsigned stops_left;
    struct search search; /* the server runs it; an upstream client uses it only to back off */
    uint32_t status_sequence;

    /* The end that sends the load uses these. */
    struct load_source source;
    struct load_pdu header;
    struct sizing sizing;
    bool retry_due;         /* one of the sizing's full packets is to be sent next */
    uint64_t traced_octets; /* of those asked for, how many the trace has, and when it got them */
    int64_t traced_at;
    int64_t backoff_at;
    int64_t peak_rate;
    struct status_counts trial; /* of the latest report */

    /* The end that receives it uses these. */
    struct load_sink sink;
    int64_t cut_at;
    int64_t traced_sent; /* when the last packet that the trace has was sent, by the peer's clock */
    uint32_t cuts;       /* how often the sink has been cut */
    uint32_t reported;   /* the sub-intervals that have gone out in status messages */
    uint32_t repeats;    /* how often the last of all has gone out */
};

static inline bool transfer_sends_load(const struct transfer_setup *setup)
{
    return setup->server == (setup->agreed.direction == ACTIVATION_DOWN);
}

static inline bool transfer_is_ecn_capable(const struct transfer_setup *setup)
{
    return dscp_ecn_is_capable(dscp_ecn_of(setup->agreed.traffic_class));
}

static inline int64_t transfer_trial(const struct transfer *transfer)
{
    return transfer->setup.agreed.trial_ms * NANOS_MS;
}

static inline int64_t transfer_subinterval(const struct transfer *transfer)
{
    return transfer->setup.agreed.subinterval_ms * NANOS_MS;
}

static inline int64_t transfer_duration(const struct transfer *transfer)
{
    return transfer->setup.subintervals * transfer_subinterval(transfer);
}

/* Starts a search for this setup, held to the highest rate that the setup can carry. */
void transfer_begin_search(struct search *search, const struct transfer_setup *setup);

/* Holds the search to that rate again, after the ceiling or the shape of the packets has changed. */
void transfer_limit_search(struct transfer *transfer);

/* Gives up jumbo packets if the report of a trial shows that the path swallows them. */
void transfer_check_jumbo(struct transfer *transfer, const struct status_pdu *status);

/* Moves a server's search by the report of a trial. */
void transfer_steer(struct transfer *transfer, const struct status_pdu *status);

/* Whether the peer has been silent for so long that it is to be told (RFC 9946's rxStopped). */
static inline bool transfer_rx_stopped(const struct transfer *transfer, int64_t now)
{
    return now - transfer->progress.heard_at >= PDU_RX_STOPPED_S * NANOS_S;
}

/* Ends the load and begins to tell the peer so. The first outcome that a transfer is given stands. */
void transfer_stop(struct transfer *transfer, enum transfer_outcome outcome, int64_t now);

/* Takes the peer's stop, which either asks for a confirmation or confirms our own stop. */
void transfer_peer_stops(struct transfer *transfer, int64_t arrival);

/* Counts one stop message as sent, and sets the time of the next or ends the transfer. */
void transfer_stop_sent(struct transfer *transfer, int64_t now);

/* Ends the transfer without a word to the peer. */
void transfer_end(struct transfer *transfer, enum transfer_outcome outcome);

#endif
