/* The reflector's flags and settings, as tables over struct config. */
#ifndef REFLECTOR_CONFIG_FIELDS_H
#define REFLECTOR_CONFIG_FIELDS_H

#include "settings/options.h"

extern const struct options_program config_program;
extern const struct field config_settings[];

#endif
