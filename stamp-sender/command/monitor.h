/* A monitor of several hosts, or of the targets in a file: a live table, or a report for each interval. */
#ifndef SENDER_COMMAND_MONITOR_H
#define SENDER_COMMAND_MONITOR_H

#include "stamp-sender/command/run.h"

enum exit_status monitor_command_run(struct run_task *task);

#endif
