#include "way.h"

#include "nanos.h"

#include <err.h>
#include <errno.h>
#include <string.h>

/* A stall this long can move 1 % of a second's load into the next, and so change a measured maximum. */
#define OVERDUE_LIMIT (10 * MILLISECOND)

static bool lane_add(struct lane *lane, const struct frame *frame)
{
    if (lane->added - lane->removed == LANE_FRAMES)
        return false;
    memcpy(&lane->frames[lane->added++ % LANE_FRAMES], frame, offsetof(struct frame, bytes) + frame->size);
    return true;
}

static int64_t lane_next_due(const struct lane *lane)
{
    return lane->added == lane->removed ? NEVER : lane->frames[lane->removed % LANE_FRAMES].time;
}

/* The frame stays valid until another is added. */
static const struct frame *lane_remove(struct lane *lane)
{
    return &lane->frames[lane->removed++ % LANE_FRAMES];
}

static void admit(struct way *way, struct frame *frame)
{
    if (frame->size > FRAME_MAX) {
        way->faults.too_large++;
        return;
    }
    const enum fate fate = model_pass(&way->model, frame);

    if (fate != FATE_LOST && !lane_add(fate == FATE_LATE ? &way->late : &way->in_order, frame))
        way->faults.without_room++;
}

bool way_take(struct way *way)
{
    static struct frame frames[PORT_BATCH];
    const int count = port_receive(way->in, frames);

    for (int i = 0; i < count; i++)
        admit(way, &frames[i]);
    return count >= 0;
}

static void deliver(struct way *way, const struct frame *frame)
{
    struct faults *const faults = &way->faults;

    if (!port_send(way->out, frame)) {
        faults->unsent++;
        faults->send_error = errno;
        return;
    }
    const int64_t overdue = nanos_now() - frame->time;

    if (overdue > OVERDUE_LIMIT) {
        faults->overdue++;
        faults->worst_overdue = nanos_max(faults->worst_overdue, overdue);
    }
}

static int64_t release_lane(struct way *way, struct lane *lane)
{
    const int64_t now = nanos_now();

    while (lane_next_due(lane) <= now)
        deliver(way, lane_remove(lane));
    return lane_next_due(lane);
}

int64_t way_release(struct way *way)
{
    const int64_t next_in_order = release_lane(way, &way->in_order);

    return nanos_min(next_in_order, release_lane(way, &way->late));
}

void way_report(struct way *way)
{
    const struct faults *const faults = &way->faults;
    const unsigned overruns = port_take_overruns(way->in);

    if (overruns)
        warnx("%s: dropped %u frames that were not read in time", way->name, overruns);
    if (faults->too_large)
        warnx("%s: dropped %u frames of more than %d octets; turn the sender's segmentation offloads off",
              way->name, faults->too_large, FRAME_MAX);
    if (faults->without_room)
        warnx("%s: dropped %u frames because %d were already on their way", way->name, faults->without_room,
              LANE_FRAMES);
    if (faults->unsent)
        warnx("%s: dropped %u frames that %s refused: %s", way->name, faults->unsent, way->out->name,
              strerror(faults->send_error));
    if (faults->overdue)
        warnx("%s: ran late with %u frames, by up to %.1f ms", way->name, faults->overdue,
              (double)faults->worst_overdue / MILLISECOND);
    way->faults = (struct faults){0};
}
