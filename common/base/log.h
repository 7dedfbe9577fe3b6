/* Messages for the operator: one clean line each, on standard error or in syslog. Any thread may log. */
#ifndef BASE_LOG_H
#define BASE_LOG_H

#include "base/error.h"

/* Names the program in front of every message. */
void log_init(const char *program);

/*
 * From now on messages go through a spool, which is emptied at the exit. If it `drops`, no message waits for
 * the reader: beyond 256 KB they are left out, and counted. Call it first before there are other threads.
 */
void log_spool(bool drops);

/* After that call: later messages go to syslog. */
void log_to_syslog(void);

/* Starts the thread that writes the spooled messages. It has the privileges that its caller has then. */
bool log_start(struct error *error);

/* The work is done, so later messages may wait for the reader. See spool_close(). */
void log_close(void);

/* The number of messages that the reader did not get. */
uint64_t log_dropped(void);

void log_error(const char *format, ...) PRINTF_LIKE(1);
void log_warning(const char *format, ...) PRINTF_LIKE(1);
void log_info(const char *format, ...) PRINTF_LIKE(1);

/* For what the network can cause: 20 lines at once, then one a second. The next line counts those left out.
 */
void log_event(const char *format, ...) PRINTF_LIKE(1);

#endif
