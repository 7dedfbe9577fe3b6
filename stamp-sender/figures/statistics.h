/* The figures of a run or of one reporting interval, made from the window's events. */
#ifndef SENDER_FIGURES_STATISTICS_H
#define SENDER_FIGURES_STATISTICS_H

#include "stamp-sender/figures/distribution.h"
#include "stamp-sender/figures/loss_split.h"
#include "stamp-sender/figures/window.h"

enum direction { FORWARD, REVERSE, DIRECTIONS };

/* Plain counts, which a summary repeats. */
struct counts {
    uint64_t received, lost, unsent;
    uint64_t pending;        /* under way when the run was interrupted */
    uint64_t beyond_pending; /* answered without load, but sent after one of those */
    uint64_t duplicates, duplicated_requests, late;
    uint64_t reordered, reordered_reverse;
    uint64_t bursts, longest_burst;
    uint64_t t1_origins[TIMESTAMP_ORIGINS], t4_origins[TIMESTAMP_ORIGINS];
    uint64_t corrected, corrected_by_hardware;
    uint64_t spanning_step, bad_timestamps; /* received, but without delays */
    uint64_t offset_jumps, foreign_offset;
    uint64_t queued_here, queued_there; /* waited SAMPLE_QUEUED or more */
    uint64_t queue_unknown;             /* the driver did not stamp it */
    uint64_t fragmented, fragmented_lost, fragmented_replies;
    uint64_t other_size;
    uint64_t loaded, loaded_lost,
        loaded_unsent;                /* under our own load; here the lost are without the unsent */
    uint64_t new_ports, new_sessions; /* after the first */
    uint64_t away;                    /* see SAMPLE_AWAY */
    uint64_t trains, train_expected, train_received; /* of probes whose train is over */
    uint64_t train_reordered, train_late;

    /* Not from the window: the owner adds these. */
    uint64_t socket_drops;              /* replies that our own socket dropped */
    uint64_t missed;                    /* sending times that this host could not keep */
    uint64_t skipped;                   /* sending times at which there was no TWAMP session */
    uint64_t misflagged, format_unsure; /* replies; see time_format.h */
    uint64_t ignored, unauthenticated, icmp_errors;
    uint64_t
        misrouted; /* replies that were discarded, as they were not those of the member that they came on */
    uint64_t slowdowns; /* for CE */
};

/* Of every reply of the trains. */
struct train_delays {
    struct distribution rtt, reverse;
};

struct statistics {
    struct counts counts;
    struct loss_split split;
    uint64_t burst;
    uint64_t earlier_drops; /* by our socket in earlier intervals, whose probes had not yet timed out */
    int64_t dropped_by;     /* Unix time */
    int64_t first_t1, last_t1;
    struct distribution rtt, residence, one_way[DIRECTIONS];
    struct tally elapsed, host_queue, loaded_rtt, ipdv_rtt, ipdv[DIRECTIONS], hops[DIRECTIONS];

    uint16_t offset_epoch;
    bool unsynchronized;
    int64_t clock_error;
    uint16_t size, reply_size;
    struct sample previous;
    struct train_delays *trains; /* NULL until the first */

    /* If it is the sum of several lanes: the figures of each, which then also keep all that depends on order.
     */
    struct statistics *parts;
    size_t part_count;
};

/*
 * What every report renders. A count is -1, and a time NANOS_UNKNOWN, if it was not measured. Probes under
 * our own load are among the counts, but of the delays only `loaded_rtt` has them.
 */
struct summary {
    struct counts counts;
    uint64_t sent;
    uint64_t lost_local; /* unsent, or dropped by our socket; part of lost_unknown */
    uint64_t lost_unknown;
    int64_t lost[DIRECTIONS], reordered[DIRECTIONS], duplicated[DIRECTIONS];
    uint64_t session_changes;
    int64_t first_t1, last_t1;

    struct spread rtt, residence, one_way[DIRECTIONS];
    struct spread elapsed, host_queue, loaded_rtt; /* without percentiles */
    struct spread pdv_rtt, pdv[DIRECTIONS];
    struct spread ipdv_rtt, ipdv[DIRECTIONS]; /* of absolute values, without percentiles */
    struct spread hops[DIRECTIONS];
    bool synchronized;
    bool clocks_absurd;        /* so far apart that only the variation of the one-way delays is given */
    int64_t clock_error;       /* the most that the two Error Estimates added up to */
    uint16_t size, reply_size; /* of the last pair that differed */

    struct spread train_rtt, train_reverse, train_pdv;
    const struct statistics *statistics; /* that it was made of */
};

void statistics_init(struct statistics *statistics, enum reflector_kind kind, bool fresh);
void statistics_divide(struct statistics *statistics, size_t lanes); /* gives a new one its parts */
void statistics_reserve(struct statistics *statistics);              /* see distribution_reserve() */
void statistics_free(struct statistics *statistics);

/* Begins the next interval. `now` is Unix time. */
void statistics_restart(struct statistics *statistics, int64_t now);

void statistics_take(struct statistics *statistics, const struct probe_event *event);

/* The reflector has spent this number on a packet of the lane that was no probe. */
void statistics_skip_number(struct statistics *statistics, size_t lane, uint32_t number);

struct summary statistics_summary(const struct statistics *statistics);

/* What our own load did is not held against the path. */
static inline uint64_t counts_lost_unloaded(const struct counts *counts)
{
    return counts->lost - counts->loaded_lost - counts->loaded_unsent;
}

/* The replies that trains lost on the path, and so without what our own socket dropped. */
static inline uint64_t counts_train_lost(const struct counts *counts)
{
    const uint64_t missing = counts->train_expected - counts->train_received;
    return missing - MIN(missing, counts->socket_drops);
}

/* The cheap part of a summary: the counts by direction. */
void statistics_split(const struct statistics *statistics, struct summary *summary);

/*
 * The probes that a share of loss is taken of. After an interruption, the replies that followed a pending
 * probe are not among them, as the losses between those are not known yet.
 */
uint64_t summary_decided(const struct summary *summary);

/* Lost of those decided, from 0 to 1; negative if none is, or if the fate of some is not known here. */
double summary_loss_ratio(const struct summary *summary);

/* Whether some loss has no direction, and none has one. A count of 0 for a direction then says nothing. */
bool summary_has_no_direction(const struct summary *summary);

/* The origin of most timestamps, or NULL if there are none. */
const char *summary_origin(const uint64_t origins[TIMESTAMP_ORIGINS]);

#endif
