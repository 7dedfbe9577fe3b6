/*
 * Splits loss by direction, from the two sequence numbers of a stateful reflector's replies.
 *
 * Within a stretch of one reflector session, each reflector number that never came back is a reply lost in
 * reverse, and the other lost probes never arrived. Loss between stretches, after the last reply, or in a
 * stretch that never proved stateful has no direction.
 */
#ifndef SENDER_FIGURES_LOSS_SPLIT_H
#define SENDER_FIGURES_LOSS_SPLIT_H

#include "stamp-sender/figures/overtaking.h"
#include "stamp-sender/plan/target_options.h"

enum { LOSS_SPLIT_EARLY = 16, LOSS_SPLIT_DEPTH = 32 };

struct loss_directions {
    bool known; /* some stretch proved stateful */
    uint64_t forward, reverse;
    uint64_t reordered_forward;
    uint64_t session_changes;
};

/* Numbers from late and duplicate replies that lie above all that have been settled. */
struct early_numbers {
    uint32_t count;
    uint32_t numbers[LOSS_SPLIT_EARLY];
    uint32_t more, more_top; /* of those that did not fit, only how many and the highest */
};

/* Probes lost between replies, and reflector numbers that have not come back. */
struct loss_balance {
    int64_t lost, holes;
};

struct loss_split {
    enum reflector_kind kind;
    bool is_void;    /* the numbers also count something else: trains of replies, or other sessions */
    bool fresh;      /* no reply yet, and the reflector cannot have known the session before */
    uint32_t origin; /* of a fresh session: the number from which both ends count */
    struct loss_directions closed;
    struct early_numbers early;
    uint64_t open; /* lost since the last reply */
    uint32_t settled;

    /* The present stretch. */
    bool based, numbers_differ, follows_up;
    bool straddled; /* the present gap began in an earlier interval */
    uint32_t first_sequence, last_sequence, first_number, top_number;
    uint32_t overtaken_until; /* no probe after this one can have a number below the top */
    int64_t top_t2;
    uint8_t lost_lately;

    /* Reordering leaves holes for a while, so the result is the balance of a little earlier. */
    struct loss_balance now, ripening, ripe;
    bool is_ripening;
    uint32_t ripening_top, ripens_at;

    uint64_t reordered;
    struct overtaking overtaking;
};

struct loss_split loss_split_start(enum reflector_kind kind, bool fresh);
void loss_split_free(struct loss_split *split);

/* Takes the probes in order. */
void loss_split_settle(struct loss_split *split, const struct sample *sample);

/* A new number came for a probe that was settled. If that makes it late, its loss has no direction. */
void loss_split_add_number(struct loss_split *split, const struct sample *copy, bool late);

/* Ends the stretch, as a probe whose fate will never be known could have left a hole. */
void loss_split_interrupt(struct loss_split *split);

struct loss_directions loss_split_result(const struct loss_split *split);

/* Counts from zero again, for a new reporting interval. */
void loss_split_restart(struct loss_split *split);

#endif
