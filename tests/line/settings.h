/* The settings of one direction, which are written as "name=value,...". */
#ifndef LINE_SETTINGS_H
#define LINE_SETTINGS_H

#include <stdbool.h>
#include <stdio.h>

/* The table in settings.c gives the meaning and the unit of each. One that is left out is 0, and 0 is off. */
struct settings {
    double mbit, queue, burst, mark, delay, jitter, slot, loss, late, mtu, seed;
};

/* If the text is wrong, this says why on stderr, under the name of the direction, and returns false. */
bool settings_parse(struct settings *settings, const char *text, const char *direction);

/* Lists the names, each with its meaning and its range. */
void settings_describe(FILE *out);

#endif
