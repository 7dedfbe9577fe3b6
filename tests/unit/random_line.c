#include "tests/unit/random_line.h"

#include "base/macros.h"
#include "crypto/random.h"

#include <math.h>

/* Each doubling is as likely as any other. */
static double between(struct random *random, double low, double high)
{
    return low * pow(high / low, random_fraction(random));
}

static bool one_in(struct random *random, uint64_t count)
{
    return random_next(random) % count == 0;
}

static int64_t milliseconds(struct random *random, double low, double high)
{
    return (int64_t)(between(random, low, high) * NANOS_MS);
}

struct path random_line(uint64_t seed)
{
    struct random random = {seed};
    struct path path = {.seed = seed, .rate = (int64_t)between(&random, 1e6, 200e6)};
    if (one_in(&random, 7)) {
        path.allowance = milliseconds(&random, 20, 300);
        path.round_trip = milliseconds(&random, 2, 60);
        return path;
    }
    if (one_in(&random, 10))
        path.round_trip = 600 * NANOS_MS;
    else
        path.round_trip =
            one_in(&random, 4) ? milliseconds(&random, 100, 200) : milliseconds(&random, 2, 100);
    path.jitter = one_in(&random, 3) ? 0 : milliseconds(&random, 2, 25);
    path.slot = one_in(&random, 3) ? 0 : milliseconds(&random, 1, 15);
    /* A line's buffer must at least bridge its own jitter. */
    path.buffer = milliseconds(&random, 20, 500);
    path.buffer = MAX(path.buffer, path.jitter + path.slot);
    path.loss = one_in(&random, 3) ? between(&random, 0.0005, 0.02) : 0;
    path.reordering = one_in(&random, 4) ? between(&random, 0.002, 0.03) : 0;
    path.status_loss = path.loss;
    return path;
}

struct words random_line_words(const struct path *path)
{
    return text_words("seed %d: %.2fM buffer %d bucket %d rtt %d jitter %d slot %d loss %.2f%%",
                      (int)path->seed, (double)path->rate / 1e6, (int)(path->buffer / NANOS_MS),
                      (int)(path->allowance / NANOS_MS), (int)(path->round_trip / NANOS_MS),
                      (int)(path->jitter / NANOS_MS), (int)(path->slot / NANOS_MS), 100 * path->loss);
}
