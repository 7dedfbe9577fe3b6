/* Signals as octets in a pipe, for the event loop. */
#ifndef LOOP_SIGNALS_H
#define LOOP_SIGNALS_H

#include <stdbool.h>

/*
 * From now on SIGINT, SIGTERM and, if asked, SIGHUP each put their number into a pipe, which lasts as long as
 * the process. Returns its reading end, or -1. One of the first two that comes a second or more after another
 * ends the process, which must be stuck, as on output that nobody reads.
 */
int signals_catch(bool hangup);

#endif
