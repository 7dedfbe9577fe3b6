/* What is settled and checked only once the file and the flags have both been read. */
#ifndef REFLECTOR_CONFIG_FINISH_H
#define REFLECTOR_CONFIG_FINISH_H

#include "stamp-reflector/config/config.h"

/* Fills in the listeners, reads the key files, and checks that the settings agree with each other. */
bool config_finish(struct config *config, struct error *error);

#endif
