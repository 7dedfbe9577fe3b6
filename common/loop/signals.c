#include "loop/signals.h"

#include "base/spool.h"
#include "clock/clock.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <unistd.h>

static int ends[2] = {-1, -1};

static void pass_on(int number)
{
    const int saved = errno;
    /* A pipe that is full has enough signals to work on. */
    if (write(ends[1], &(char){(char)number}, 1) < 0)
        errno = saved;
}

static void stop(int number)
{
    static int64_t first_at;
    const int saved = errno;
    const int64_t now = clock_monotonic();
    if (!first_at)
        first_at = now;
    spool_hurry();
    if (now - first_at >= NANOS_S || write(ends[1], &(char){(char)number}, 1) < 0) {
        signal(number, SIG_DFL);
        raise(number);
    }
    errno = saved;
}

int signals_catch(unsigned set)
{
    static const struct {
        unsigned member;
        int number;
        void (*handle)(int number);
    } known[] = {{SIGNALS_STOP, SIGINT, stop},
                 {SIGNALS_STOP, SIGTERM, stop},
                 {SIGNALS_HANGUP, SIGHUP, pass_on},
                 {SIGNALS_QUIT, SIGQUIT, pass_on}};
    if (ends[0] < 0 && pipe2(ends, O_CLOEXEC | O_NONBLOCK) < 0)
        return -1;
    for (size_t i = 0; i < COUNT_OF(known); i++) {
        struct sigaction action = {.sa_handler = known[i].handle, .sa_flags = SA_RESTART};
        sigfillset(&action.sa_mask);
        if (set & known[i].member)
            sigaction(known[i].number, &action, NULL);
    }
    return ends[0];
}
