/* Makes the text of a configuration file safe for libconfig, whose version 1.5 misreads some ordinary input.
 */
#ifndef SETTINGS_SETTINGS_TEXT_H
#define SETTINGS_SETTINGS_TEXT_H

#include "base/error.h"

/*
 * Rewrites `text` in place, keeping every line where it is: comments, trailing commas and no-break spaces
 * become spaces, single quotes become double ones, and arrays become lists, whose values may differ in type.
 * Refuses, with the line, what libconfig would misread or die of. Numbers lose their leading zeros; on
 * success `line` is that of the first such number, or 0.
 */
bool settings_text_prepare(char *text, unsigned *line, struct error *error);

#endif
