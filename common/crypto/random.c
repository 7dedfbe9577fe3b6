#include "crypto/random.h"

#include "base/error.h"
#include "base/exit_status.h"
#include "base/log.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/random.h>
#include <unistd.h>

/* A router that has just booted may need minutes to fill its pool. This device gives the best there is so
 * far. */
static bool read_early(uint64_t *value)
{
    const int fd = open("/dev/urandom", O_RDONLY | O_CLOEXEC);
    const bool done = fd >= 0 && read(fd, value, sizeof *value) == sizeof *value;
    if (fd >= 0)
        close(fd);
    return done;
}

uint64_t random_secret(void)
{
    uint64_t value;
    if (getrandom(&value, sizeof value, GRND_NONBLOCK) == sizeof value || read_early(&value))
        return value;
    while (getrandom(&value, sizeof value, 0) != sizeof value) {
        if (errno != EINTR) {
            log_error("cannot get random numbers from the kernel: %s", error_words(errno).text);
            exit(EXIT_LOCAL_ERROR);
        }
    }
    return value;
}

void random_fill_secret(struct bytes bytes)
{
    for (size_t offset = 0; offset < bytes.size; offset += sizeof(uint64_t))
        bytes_put(bytes, offset, MIN(sizeof(uint64_t), bytes.size - offset), random_secret());
}

/* SplitMix64. */
uint64_t random_next(struct random *random)
{
    uint64_t value = random->state += UINT64_C(0x9e3779b97f4a7c15);
    value = (value ^ value >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    value = (value ^ value >> 27) * UINT64_C(0x94d049bb133111eb);
    return value ^ value >> 31;
}

double random_fraction(struct random *random)
{
    return (double)((random_next(random) >> 11) + 1) * 0x1p-53;
}

void random_fill(struct random *random, struct bytes bytes)
{
    for (size_t offset = 0; offset < bytes.size; offset += sizeof(uint64_t)) {
        const uint64_t value = random_next(random);
        bytes_write(bytes, offset, &value, MIN(sizeof value, bytes.size - offset));
    }
}
