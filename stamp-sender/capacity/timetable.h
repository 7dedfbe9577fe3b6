/*
 * When one target's capacity tests are due: a round of its directions in each period, at a random time, so
 * that the monitors of many sites neither meet at the server nor always see the same minute of the hour.
 */
#ifndef SENDER_CAPACITY_TIMETABLE_H
#define SENDER_CAPACITY_TIMETABLE_H

#include "crypto/random.h"
#include "stamp-sender/figures/capacity_log.h"

/* So often a round asks a busy server again. */
enum { TIMETABLE_RETRIES = 3 };

/* Its owner sets the first four members. Times are monotonic. */
struct timetable {
    int64_t every;
    int64_t length; /* of a round, which is to end within its period */
    bool goes[WAYS];
    struct random random;

    int64_t period_at, due;
    enum capacity_way way; /* of the test that is due */
    unsigned retries;
};

void timetable_start(struct timetable *timetable, int64_t now);

/* Moves on after the test that was due. Returns true if that is to be tried again. No period is made up for.
 */
bool timetable_advance(struct timetable *timetable, enum capacity_outcome outcome, int64_t now);

#endif
