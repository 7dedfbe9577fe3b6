/* The search for the capacity of a path, by whichever algorithm the activation agreed on. */
#ifndef CAPACITY_SEARCH_SEARCH_H
#define CAPACITY_SEARCH_SEARCH_H

#include "capacity/search/fast.h"
#include "capacity/search/trim.h"
#include "capacity/search/type_c.h"

struct search {
    struct search_course course;
    const struct search_algorithm *algorithm;
    union {
        struct type_c_memory type_c;
        struct fast_memory fast;
    } memory;
    struct trim trim;
};

/* Starts at the agreed row. */
void search_init(struct search *search, const struct activation_pdu *agreed,
                 const struct search_settings *settings);

/* Holds the search at or below a rate, from now on. */
void search_limit(struct search *search, int64_t ceiling);

/* Moves by the report of a trial. `overhead` is the octets of IP and UDP in each packet. */
void search_follow(struct search *search, const struct status_pdu *status, uint32_t overhead);

/* Moves as is due when a report does not come. */
void search_back_off(struct search *search);

/* Goes on from a rate that the peer ordered, with no impaired trial counted. */
void search_adopt(struct search *search, int64_t rate);

/* The rate to send at next. */
static inline int64_t search_rate(const struct search *search)
{
    return course_rate(&search->course);
}

#endif
