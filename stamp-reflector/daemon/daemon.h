/* The running reflector: start, reload and stop. */
#ifndef REFLECTOR_DAEMON_H
#define REFLECTOR_DAEMON_H

#include "stamp-reflector/config/config.h"

/* Runs until SIGINT or SIGTERM. SIGHUP loads the configuration anew from the same arguments. */
bool daemon_run(const struct config *config, struct error *error);

#endif
