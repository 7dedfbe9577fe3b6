/* Standard output and the news of a run. A process has one outlet. */
#ifndef SENDER_COMMAND_OUTLET_H
#define SENDER_COMMAND_OUTLET_H

#include "base/spool.h"
#include "loop/loop.h"

struct outlet_setup {
    struct loop *loop;    /* is stopped if a write fails, as nobody can read the results then */
    bool is_direct;       /* there is no queue, and the run waits for its reader as ping does */
    struct error *ticker; /* if it is set, news is put there and is not logged */
};

bool outlet_open(const struct outlet_setup *setup, struct error *error);
void outlet_close(void);

/* Makes the queue long enough for a report of each target. Beyond it lines are dropped, or else the run
 * waits. */
void outlet_adjust(size_t targets, bool drops);

/* What is written to this stream becomes one piece with outlet_commit(), which is kept or dropped as a whole.
 */
FILE *outlet_stream(void);
void outlet_commit(void);

const struct spool_feed *outlet_feed(void);

/* News of a target. What the network can cause again and again is an event, whose rate is bounded. */
void outlet_tell(const char *name, const char *news);
void outlet_tell_event(const char *name, const char *news);

/* The probes have ended, so the rest of the output may wait for its reader, and news goes to the log. */
void outlet_wind_down(void);

/* Waits until all is written, and says what was dropped. False if a write failed. */
bool outlet_finish(struct error *error);

#endif
