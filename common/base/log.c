#include "base/log.h"

#include "base/text.h"

#include <pthread.h>
#include <stdarg.h>
#include <syslog.h>
#include <time.h>

enum { EVENT_BURST = 20, LINE_SIZE = 1024 };

static const char *program_name = "stamp";
static bool uses_syslog;

void log_init(const char *program)
{
    program_name = program;
}

void log_to_syslog(void)
{
    openlog(program_name, LOG_PID | LOG_NDELAY, LOG_DAEMON);
    uses_syslog = true;
}

__attribute__((format(printf, 2, 0))) static void write_line(int priority, const char *format,
                                                             va_list arguments)
{
    char raw[LINE_SIZE];
    char line[LINE_SIZE];
    vsnprintf(raw, sizeof raw, format, arguments);
    text_clean(line, sizeof line, raw);
    if (uses_syslog)
        syslog(priority, "%s", line);
    else
        fprintf(stderr, "%s: %s%s\n", program_name, priority == LOG_WARNING ? "warning: " : "", line);
}

#define WRITE_LINE(priority, format)             \
    do {                                         \
        va_list arguments;                       \
        va_start(arguments, format);             \
        write_line(priority, format, arguments); \
        va_end(arguments);                       \
    } while (0)

void log_error(const char *format, ...)
{
    WRITE_LINE(LOG_ERR, format);
}

void log_warning(const char *format, ...)
{
    WRITE_LINE(LOG_WARNING, format);
}

void log_info(const char *format, ...)
{
    WRITE_LINE(LOG_INFO, format);
}

static bool admit_event(unsigned long *left_out)
{
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    static time_t paid_until;
    static unsigned long refused;
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    pthread_mutex_lock(&lock);
    const bool admitted = paid_until < now.tv_sec + EVENT_BURST;
    *left_out = refused;
    refused = admitted ? 0 : refused + 1;
    if (admitted)
        paid_until = MAX(paid_until, now.tv_sec) + 1;
    pthread_mutex_unlock(&lock);
    return admitted;
}

void log_event(const char *format, ...)
{
    unsigned long left_out;
    if (!admit_event(&left_out))
        return;
    if (left_out)
        log_info("%lu message%s left out to bound the log", left_out, text_plural(left_out));
    WRITE_LINE(LOG_INFO, format);
}
