/*
 * An access line with a known truth, between two interfaces: a bottleneck, then delay. It shares no code with
 * the programs that it judges.
 *
 *     line NEAR FAR UP DOWN
 *
 * Run it in a namespace between two veth pairs, at real-time priority. Give both hosts one subnet, and turn
 * tx and tx-udp-segmentation off on their interfaces; tests/system/lines.py does all this.
 *
 * It prints "ready" on stdout once it is attached. Anything on stderr is a reason to distrust the run. The
 * exit status is 0 after SIGTERM or SIGINT, 2 if it could not start, and 1 if an interface failed or its time
 * ran out.
 *
 * It is good to about 120 Mbit/s on two cores. It knows no VLAN tags, and a step of the system clock upsets
 * it. The headers state the other limits.
 */
#include "nanos.h"
#include "way.h"

#include <err.h>
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <unistd.h>

/* More frequent reports would slow down an emulator that is already behind. */
#define REPORT_INTERVAL SECOND

enum {
    /* This outlasts any test, and ends a real-time process whose owner has died. */
    LIFETIME_SECONDS = 900,
    /* Without real-time priority the default is 50 us, which is half a packet's time at 100 Mbit/s. */
    TIMER_SLACK_NANOS = 1000,
    EXIT_CANNOT_START = 2,
};

enum { ARGUMENT_NEAR = 1, ARGUMENT_FAR, ARGUMENT_UP, ARGUMENT_DOWN, ARGUMENT_COUNT };
enum { UP, DOWN, WAY_COUNT };

struct line {
    struct port near, far;
    struct way ways[WAY_COUNT];
    int signal_fd;
};

static void print_usage(void)
{
    fputs("usage: line NEAR FAR UP DOWN\n"
          "NEAR and FAR are interfaces. UP is the way from NEAR to FAR, and DOWN is the way back.\n"
          "Each way is \"name=value,...\" with these names, which are 0 if left out:\n",
          stderr);
    settings_describe(stderr);
}

static bool configure(struct line *line, unsigned direction, const char *text)
{
    struct way *const way = &line->ways[direction];
    struct settings settings;

    way->name = direction == UP ? "up" : "down";
    way->in = direction == UP ? &line->near : &line->far;
    way->out = direction == UP ? &line->far : &line->near;
    if (!settings_parse(&settings, text, way->name))
        return false;
    model_init(&way->model, &settings, settings.seed > 0 ? (uint32_t)settings.seed : (uint32_t)getpid(),
               direction);
    return true;
}

static bool open_ports(struct line *line, const char *near, const char *far)
{
    if (strcmp(near, far) == 0) {
        warnx("NEAR and FAR must be two interfaces, but both are %s", near);
        return false;
    }
    return port_open(&line->near, near) && port_open(&line->far, far);
}

/* The signals that end the emulator arrive through a descriptor, so that it can make a last report. */
static bool catch_signals(struct line *line)
{
    sigset_t signals;

    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGALRM);
    line->signal_fd = signalfd(-1, &signals, 0);
    if (line->signal_fd < 0 || sigprocmask(SIG_BLOCK, &signals, NULL) != 0) {
        warn("cannot catch signals");
        return false;
    }
    return true;
}

static int status_after_signal(const struct line *line)
{
    struct signalfd_siginfo caught;

    if (read(line->signal_fd, &caught, sizeof caught) == sizeof caught && caught.ssi_signo == SIGALRM) {
        warnx("stopped at the end of its lifetime of %d s", LIFETIME_SECONDS);
        return EXIT_FAILURE;
    }
    return EXIT_SUCCESS;
}

static void report(struct line *line)
{
    way_report(&line->ways[UP]);
    way_report(&line->ways[DOWN]);
}

static bool wait_until(int64_t time, struct pollfd *events, nfds_t count)
{
    const int64_t wait = nanos_max(0, time - nanos_now());
    const struct timespec timeout = {(time_t)(wait / SECOND), (long)(wait % SECOND)};

    if (ppoll(events, count, &timeout, NULL) < 0 && errno != EINTR) {
        warn("cannot wait for frames");
        return false;
    }
    return true;
}

/* Carries frames until a signal or a failure, and returns the exit status. */
static int carry(struct line *line)
{
    enum { SIGNALS = WAY_COUNT, EVENT_COUNT };
    struct pollfd events[EVENT_COUNT] = {[UP] = {line->near.fd, POLLIN},
                                         [DOWN] = {line->far.fd, POLLIN},
                                         [SIGNALS] = {line->signal_fd, POLLIN}};
    int64_t report_at = 0;

    while (!events[SIGNALS].revents) {
        if (nanos_now() >= report_at) {
            report(line);
            report_at = nanos_now() + REPORT_INTERVAL;
        }
        int64_t wake_at = report_at;

        for (size_t i = 0; i < WAY_COUNT; i++)
            wake_at = nanos_min(wake_at, way_release(&line->ways[i]));
        if (!wait_until(wake_at, events, EVENT_COUNT))
            return EXIT_FAILURE;
        for (size_t i = 0; i < WAY_COUNT; i++)
            if (events[i].revents && !way_take(&line->ways[i]))
                return EXIT_FAILURE;
    }
    return status_after_signal(line);
}

int main(int argc, char **argv)
{
    /* The lanes take 200 MB of address space, which becomes memory only as frames pass through. */
    static struct line line;

    if (argc != ARGUMENT_COUNT) {
        print_usage();
        return EXIT_CANNOT_START;
    }
    if (!configure(&line, UP, argv[ARGUMENT_UP]) || !configure(&line, DOWN, argv[ARGUMENT_DOWN]) ||
        !open_ports(&line, argv[ARGUMENT_NEAR], argv[ARGUMENT_FAR]) || !catch_signals(&line))
        return EXIT_CANNOT_START;
    prctl(PR_SET_TIMERSLACK, (unsigned long)TIMER_SLACK_NANOS);
    alarm(LIFETIME_SECONDS);
    puts("ready");
    fflush(stdout);

    const int status = carry(&line);

    report(&line);
    return status;
}
