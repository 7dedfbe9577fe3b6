/* --status: asks the running daemon, and shows its answer. */
#ifndef REFLECTOR_STATUS_COMMAND_H
#define REFLECTOR_STATUS_COMMAND_H

#include "stamp-reflector/config/config.h"

bool status_command_run(const struct config *config, struct error *error);

#endif
