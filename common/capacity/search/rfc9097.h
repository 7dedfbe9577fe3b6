/*
 * The load rate adjustment of RFC 9097 section 8.1, which the wire calls algorithm B. It climbs in leaps of
 * several rows until congestion is confirmed, leaps back once, and from then on moves by single rows.
 */
#ifndef CAPACITY_SEARCH_RFC9097_H
#define CAPACITY_SEARCH_RFC9097_H

#include "capacity/search/course.h"

/* It needs no memory beyond the course. */
extern const struct search_algorithm search_rfc9097;

enum rfc9097_move { MOVE_NONE, MOVE_LEAP_UP, MOVE_ROW_UP, MOVE_ROW_DOWN, MOVE_LEAP_DOWN };

/* The two halves of a step, for the algorithms that vary it. Choosing keeps the count of impaired trials. */
enum rfc9097_move rfc9097_choose(struct search_course *course, enum path_verdict verdict);
void rfc9097_make(struct search_course *course, enum rfc9097_move move);

/* Steps as if a trial had been impaired. It leaves `memory` alone, so any algorithm can back off by it. */
void rfc9097_back_off(struct search_course *course, void *memory);

/* The first row from which there are no more leaps. */
unsigned rfc9097_leaps_end(const struct search_course *course);

#endif
