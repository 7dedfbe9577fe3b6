/* The load rate adjustment of RFC 9097 section 8.1, its variant "type C", and the way in to the fast search.
 */
#ifndef CAPACITY_SEARCH_H
#define CAPACITY_SEARCH_H

#include "capacity/rate.h"
#include "capacity/search/fast.h"

enum path_verdict { PATH_CLEAR, PATH_HOLD, PATH_IMPAIRED };

/* What the wire does not carry. */
struct search_settings {
    struct rate_table table;
    int64_t fast_below; /* the rate from which steps are single rows */
    int64_t fast_drop;  /* in fast steps */
};

#define SEARCH_SETTINGS_STANDARD          \
    {                                     \
        RATE_TABLE_STANDARD, RATE_GIGA, 3 \
    }

struct search {
    struct activation_pdu agreed;
    struct search_settings settings;
    unsigned row, top;
    unsigned impaired; /* slowAdjCount */
    union {
        struct {
            bool doubles;
            unsigned slow_steps, patience;
        } type_c;
        struct search_fast fast;
    };
};

/* Starts at the agreed row. A fixed rate is a search that never moves. */
void search_init(struct search *search, const struct activation_pdu *agreed,
                 const struct search_settings *settings);

/* Holds the search to a rate, at once. */
void search_limit(struct search *search, int64_t ceiling);

/* Judges one feedback interval against the thresholds. */
enum path_verdict search_judge(const struct activation_pdu *agreed, const struct status_pdu *status);

/* Returns the row to send at next. A status message that never came counts as PATH_IMPAIRED. */
unsigned search_step(struct search *search, enum path_verdict verdict);

/* Judges and steps, by the agreed algorithm. `overhead` is that of IP and UDP. */
unsigned search_follow(struct search *search, const struct status_pdu *status, uint32_t overhead);

static inline int64_t search_rate(const struct search *search)
{
    return rate_of_row(&search->settings.table, search->row);
}

#endif
