/* Messages for the operator: one clean line each, on standard error or in syslog. Any thread may log. */
#ifndef BASE_LOG_H
#define BASE_LOG_H

#include "base/macros.h"

/* Names the program in front of every message. */
void log_init(const char *program);
void log_to_syslog(void);

void log_error(const char *format, ...) PRINTF_LIKE(1);
void log_warning(const char *format, ...) PRINTF_LIKE(1);
void log_info(const char *format, ...) PRINTF_LIKE(1);

/* For what the network can cause: 20 lines at once, then one a second. The next line counts those left out.
 */
void log_event(const char *format, ...) PRINTF_LIKE(1);

#endif
