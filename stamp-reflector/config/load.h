/* Makes the reflector's settings from the defaults, then the file, then the flags. */
#ifndef REFLECTOR_CONFIG_LOAD_H
#define REFLECTOR_CONFIG_LOAD_H

#include "stamp-reflector/config/config.h"

/* Reads the flags, the file that they name, and the keys. With --help or --version it reads only the flags.
 */
struct config *config_load(int argc, char **argv, struct error *error);

#endif
