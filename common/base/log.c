#include "base/log.h"

#include "base/spool.h"

#include <inttypes.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdlib.h>
#include <syslog.h>
#include <time.h>
#include <unistd.h>

enum { EVENT_BURST = 20, LINE_SIZE = 1024, SPOOL_SIZE = 256 << 10 };

static const char *program_name = "stamp";
static struct spool_feed to_stderr, to_syslog; /* each has no spool until it is used */

static struct {
    pthread_mutex_t lock;
    time_t paid_until;
    unsigned long refused;
} events = {.lock = PTHREAD_MUTEX_INITIALIZER};

void log_init(const char *program)
{
    program_name = program;
}

static struct spool_feed *feed(void)
{
    return to_syslog.spool ? &to_syslog : &to_stderr;
}

static void tell_dropped(uint64_t lines)
{
    if (lines)
        log_warning("%" PRIu64 " message%s dropped, as the log was not read in time", lines,
                    text_plural(lines));
}

static void tell_left_out(unsigned long count)
{
    if (count)
        log_info("%lu message%s left out to bound the log", count, text_plural(count));
}

void log_close(void)
{
    pthread_mutex_lock(&events.lock);
    const unsigned long left_out = events.refused;
    events.refused = 0;
    pthread_mutex_unlock(&events.lock);
    spool_close(feed());
    tell_left_out(left_out);
}

static void finish(void)
{
    log_close();
    tell_dropped(spool_finish(feed()));
    spool_finish(feed());
    spool_finish(&to_stderr);
}

void log_spool(bool drops)
{
    if (to_stderr.spool) {
        spool_adjust(&to_stderr, SPOOL_SIZE, drops);
        return;
    }
    to_stderr = (struct spool_feed){
        .spool = spool_of(STDERR_FILENO), .bound = SPOOL_SIZE, .drops = drops, .resumed = tell_dropped};
    atexit(finish);
}

/* Each line begins with the digit of its priority. */
static int write_to_syslog(int fd, const char *lines, size_t size)
{
    for (const char *line = lines, *end; (end = memchr(line, '\n', (size_t)(lines + size - line)));
         line = end + 1)
        syslog(*line - '0', "%.*s", (int)(end - line - 1), line + 1);
    return 0;
}

void log_to_syslog(void)
{
    openlog(program_name, LOG_PID | LOG_NDELAY, LOG_DAEMON);
    to_syslog = (struct spool_feed){.spool = spool_create(write_to_syslog, -1),
                                    .bound = SPOOL_SIZE,
                                    .drops = to_stderr.drops,
                                    .resumed = tell_dropped};
}

bool log_start(struct error *error)
{
    return spool_start(to_stderr.spool, error) && spool_start(feed()->spool, error);
}

uint64_t log_dropped(void)
{
    return spool_dropped(&to_stderr) + spool_dropped(&to_syslog);
}

__attribute__((format(printf, 2, 0))) static void write_line(int priority, const char *format,
                                                             va_list arguments)
{
    char raw[LINE_SIZE];
    char clean[LINE_SIZE];
    char line[LINE_SIZE + sizeof(struct words)];
    vsnprintf(raw, sizeof raw, format, arguments);
    text_clean(clean, sizeof clean, raw);
    if (to_syslog.spool)
        snprintf(line, sizeof line, "%d%s\n", priority, clean);
    else
        snprintf(line, sizeof line, "%s: %s%s\n", program_name, priority == LOG_WARNING ? "warning: " : "",
                 clean);
    if (!feed()->spool) {
        fputs(line, stderr);
        return;
    }
    spool_put(feed(), line, strlen(line));
    spool_flush(feed()->spool);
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
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    pthread_mutex_lock(&events.lock);
    const bool admitted = events.paid_until < now.tv_sec + EVENT_BURST;
    *left_out = events.refused;
    events.refused = admitted ? 0 : events.refused + 1;
    if (admitted)
        events.paid_until = MAX(events.paid_until, now.tv_sec) + 1;
    pthread_mutex_unlock(&events.lock);
    return admitted;
}

void log_event(const char *format, ...)
{
    unsigned long left_out;
    if (!admit_event(&left_out))
        return;
    tell_left_out(left_out);
    WRITE_LINE(LOG_INFO, format);
}
