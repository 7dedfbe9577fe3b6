/*
 * What a ping-like run and a monitor have in common: they start the targets of a plan on one loop, serve
 * metrics, answer signals, and judge the targets at the end.
 */
#ifndef SENDER_COMMAND_RUN_H
#define SENDER_COMMAND_RUN_H

#include "base/exit_status.h"
#include "stamp-sender/plan/plan.h"
#include "stamp-sender/probe/fleet.h"

struct run;

/* What the command line and the files ask for. */
struct run_task {
    const struct sender_options *flags; /* without the file's settings */
    struct plan *plan;                  /* a reload replaces it */
    struct timestamping *timestamping;
};

/* The ways in which the two differ. */
struct run_setup {
    struct run_task *task;
    bool every_probe;     /* each reply, loss and error is reported, not only an error that is new */
    size_t history;       /* see struct session_setup */
    struct error *ticker; /* if it is set, a live table shows the targets, and the latest news is put there */
};

/* Opens the outlet and the sockets, and sets the timers. Returns NULL on failure. */
struct run *run_create(const struct run_setup *setup, struct error *error);
void run_destroy(struct run *run);

/* Running this loop probes until all targets have finished, a signal has come, or the output has failed. */
struct loop *run_loop(const struct run *run);

const struct fleet *run_fleet(const struct run *run);

/* Finishes the targets that are still probing. It must come before the final figures are shown. */
void run_finish(struct run *run);

/* Writes each target's summary of the whole run. */
void run_report_summaries(const struct run *run);

/* Writes out the output, logs why each target that has failed did so, and returns the exit status. */
enum exit_status run_judge(const struct run *run);

#endif
