/* A run like that of ping: one host, a line for each probe, and a summary. */
#ifndef SENDER_COMMAND_PROBE_H
#define SENDER_COMMAND_PROBE_H

#include "stamp-sender/command/run.h"

enum exit_status probe_command_run(struct run_task *task);

#endif
