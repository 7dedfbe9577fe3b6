/*
 * What a ping-like run and a monitor have in common: they start the targets of a plan on one loop, follow
 * their names, report intervals, serve metrics, and judge the targets at the end.
 */
#ifndef SENDER_COMMAND_RUN_H
#define SENDER_COMMAND_RUN_H

#include "base/exit_status.h"
#include "stamp-sender/plan/plan.h"
#include "stamp-sender/probe/fleet.h"

struct run;

/* The ways in which the two differ. */
struct run_setup {
    const struct plan *plan;
    const struct timestamping *timestamping;
    bool independent;     /* names are looked up in the background, and an error names its target */
    bool intervals;       /* each target is reported at every report interval */
    bool every_probe;     /* each reply, loss and error is reported, not only an error that is new */
    size_t history;       /* see struct session_setup */
    struct error *ticker; /* if it is set, the latest news of a target is put there and is not logged */
};

/* Opens the sockets and sets the timers. Returns NULL on failure. */
struct run *run_create(const struct run_setup *setup, struct error *error);
void run_destroy(struct run *run);

/* Running this loop probes until all targets have finished, a signal has come, or the output has failed. */
struct loop *run_loop(const struct run *run);

const struct fleet *run_fleet(const struct run *run);

/* Writes what the format begins with. */
void run_report_beginning(struct run *run);

/* Writes out what has been printed. If that fails the run ends, as nobody can read its results. */
void run_flush(struct run *run, int64_t now);

/* Finishes the targets that are still probing. It must come before the final figures are shown. */
void run_finish(struct run *run);

/* Writes each target's summary of the whole run. */
void run_report_summaries(const struct run *run);

/* Writes out the output, logs why each target that has failed did so, and returns the exit status. */
enum exit_status run_judge(const struct run *run);

#endif
