/* One direction of the line: it holds the frames from one port until they are due at the other. */
#ifndef LINE_WAY_H
#define LINE_WAY_H

#include "model.h"
#include "port.h"

/* This is 2.7 s of 1250-octet packets at 120 Mbit/s. As a power of two, it lets the counts of a lane wrap. */
enum { LANE_FRAMES = 1 << 15 };

/* A ring of frames in the order in which they are due. */
struct lane {
    uint32_t added, removed;
    struct frame frames[LANE_FRAMES];
};

/* What the emulator did since its last report that the settings did not ask for. */
struct faults {
    unsigned too_large, without_room, unsent, overdue;
    int send_error;
    int64_t worst_overdue;
};

struct way {
    const char *name;
    const struct port *in, *out;
    struct model model;
    struct lane in_order, late;
    struct faults faults;
};

/* Passes a batch of arrivals through the model. It returns false if the port has failed. */
bool way_take(struct way *way);

/* Sends what is due, and returns when the next frame will be, or NEVER. */
int64_t way_release(struct way *way);

/* Writes a line to stderr for each kind of fault since the last report. */
void way_report(struct way *way);

#endif
