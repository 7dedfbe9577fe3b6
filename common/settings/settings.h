/* A configuration file, read through a table of fields. Whatever the table does not know is an error. */
#ifndef SETTINGS_H
#define SETTINGS_H

#include "base/textfile.h"
#include "settings/field.h"

enum { SETTINGS_MAX_SIZE = 4 << 20, SETTINGS_PATH_SIZE = 256 };

/* An error starts with "file:line: ". Settings are read in the order of the table, so one may rely on
 * another. */
bool settings_read(const char *path, const struct field *table, void *values, bool *empty,
                   struct error *error);

/* The first half of that, for a caller that wants the text too. */
bool settings_load(const char *path, struct textfile *file, struct error *error);

/* The second half, for text in memory, which is overwritten. `path` only names it. */
bool settings_parse(const char *path, char *text, const struct field *table, void *values,
                    struct error *error);

/* Whether a text that has been parsed holds no setting. */
bool settings_is_empty(const char *parsed);

/* Makes `file`, as named in the configuration at `path`, relative to the directory that holds that. */
bool settings_resolve(const char *path, char file[SETTINGS_PATH_SIZE], struct error *error);

#endif
