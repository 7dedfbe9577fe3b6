/* Signals as octets in a pipe, for the event loop. */
#ifndef LOOP_SIGNALS_H
#define LOOP_SIGNALS_H

enum signal_set { SIGNALS_STOP = 1 /* SIGINT and SIGTERM */, SIGNALS_HANGUP = 2, SIGNALS_QUIT = 4 };

/*
 * From now on each signal of the set puts its number into a pipe, which lasts as long as the process. Returns
 * its reading end, or -1. A signal to stop also calls spool_hurry(), and one that comes a second or more
 * after another ends the process, which must be stuck.
 */
int signals_catch(unsigned set);

#endif
