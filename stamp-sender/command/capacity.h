/* stamp-sender --capacity, from the options to the exit status. */
#ifndef SENDER_COMMAND_CAPACITY_H
#define SENDER_COMMAND_CAPACITY_H

#include "base/exit_status.h"
#include "stamp-sender/plan/options.h"

/* Says itself what went wrong, and takes over SIGINT, SIGTERM and SIGQUIT. */
enum exit_status capacity_command_run(const struct sender_options *options,
                                      const struct timestamping *timestamping);

#endif
