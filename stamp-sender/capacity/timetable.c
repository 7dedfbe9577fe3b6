#include "stamp-sender/capacity/timetable.h"

#include "base/nanos.h"

/*
 * The mean pause before the first retry, which doubles for each later one. It is about another client's test;
 * or so small a part of a short period that all retries fall within that.
 */
#define FIRST_PAUSE (15 * NANOS_S)
enum { PAUSES_A_PERIOD = 16 };

static int64_t part_of(struct timetable *timetable, int64_t time)
{
    return (int64_t)(random_fraction(&timetable->random) * (double)time);
}

static void plan_round(struct timetable *timetable, int64_t now)
{
    const int64_t from = MAX(timetable->period_at, now);
    const int64_t latest = timetable->period_at + timetable->every - timetable->length;
    timetable->due = from + part_of(timetable, MAX(latest - from, 0));
    timetable->way = timetable->goes[WAY_DOWN] ? WAY_DOWN : WAY_UP;
    timetable->retries = 0;
}

void timetable_start(struct timetable *timetable, int64_t now)
{
    timetable->period_at = now;
    plan_round(timetable, now);
}

bool timetable_advance(struct timetable *timetable, enum capacity_outcome outcome, int64_t now)
{
    if (outcome == CAPACITY_BUSY && timetable->retries < TIMETABLE_RETRIES) {
        const int64_t pause = MIN(FIRST_PAUSE, timetable->every / PAUSES_A_PERIOD) << timetable->retries++;
        timetable->due = now + pause / 2 + part_of(timetable, pause);
        return true;
    }
    if (timetable->way == WAY_DOWN && timetable->goes[WAY_UP]) {
        timetable->way = WAY_UP;
        return false;
    }
    timetable->period_at += MAX((now - timetable->period_at) / timetable->every, 1) * timetable->every;
    plan_round(timetable, now);
    return false;
}
