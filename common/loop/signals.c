#include "loop/signals.h"

#include "clock/clock.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <unistd.h>

static int ends[2] = {-1, -1};

static void handle(int number)
{
    static int64_t first_at;
    const int saved = errno;
    const int64_t now = clock_monotonic();
    if (number != SIGHUP && !first_at)
        first_at = now;
    const bool stuck = number != SIGHUP && now - first_at >= NANOS_S;
    if (stuck || (write(ends[1], &(char){(char)number}, 1) < 0 && number != SIGHUP)) {
        signal(number, SIG_DFL);
        raise(number);
    }
    errno = saved;
}

int signals_catch(bool hangup)
{
    struct sigaction action = {.sa_handler = handle, .sa_flags = SA_RESTART};
    if (ends[0] < 0 && pipe2(ends, O_CLOEXEC | O_NONBLOCK) < 0)
        return -1;
    sigfillset(&action.sa_mask);
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    if (hangup)
        sigaction(SIGHUP, &action, NULL);
    return ends[0];
}
