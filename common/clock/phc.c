#include "clock/phc.h"

#include "base/nanos.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <linux/ptp_clock.h>

enum { SAMPLES = 5 };

/* The C libraries disagree on the type of an ioctl's command. */
#ifdef __GLIBC__
#define COMMAND(number) (number)
#else
#define COMMAND(number) ((int)(number))
#endif

static int64_t nanos_of(struct ptp_clock_time time)
{
    return (int64_t)((uint64_t)time.sec * NANOS_S + time.nsec);
}

static bool read_precise(int fd, struct nic_clock_reading *reading)
{
    struct ptp_sys_offset_precise offset = {0};
    if (ioctl(fd, COMMAND(PTP_SYS_OFFSET_PRECISE), &offset) < 0)
        return false;
    *reading = (struct nic_clock_reading){nanos_of(offset.device), nanos_of(offset.sys_realtime)};
    return true;
}

/* Each sample is system, NIC, system, and they start `stride` apart. The quickest was disturbed least. */
static bool pick_quickest(const struct ptp_clock_time *times, size_t stride,
                          struct nic_clock_reading *reading)
{
    int64_t quickest = NANOS_NEVER;
    for (size_t i = 0; i < SAMPLES * stride; i += stride) {
        const int64_t took = nanos_of(times[i + 2]) - nanos_of(times[i]);
        if (took >= 0 && took < quickest) {
            quickest = took;
            *reading = (struct nic_clock_reading){nanos_of(times[i + 1]), nanos_of(times[i]) + took / 2};
        }
    }
    return quickest != NANOS_NEVER;
}

static bool read_extended(int fd, struct nic_clock_reading *reading)
{
    struct ptp_sys_offset_extended offset = {.n_samples = SAMPLES};
    struct ptp_clock_time times[3 * SAMPLES];
    if (ioctl(fd, COMMAND(PTP_SYS_OFFSET_EXTENDED), &offset) < 0)
        return false;
    memcpy(times, offset.ts, sizeof times);
    return pick_quickest(times, 3, reading);
}

static bool read_basic(int fd, struct nic_clock_reading *reading)
{
    struct ptp_sys_offset offset = {.n_samples = SAMPLES};
    return ioctl(fd, COMMAND(PTP_SYS_OFFSET), &offset) == 0 && pick_quickest(offset.ts, 2, reading);
}

bool phc_open(struct phc *phc, int index, struct error *error)
{
    bool (*const ways[])(int, struct nic_clock_reading *) = {read_precise, read_extended, read_basic};
    const struct words path = text_words("/dev/ptp%d", index);
    struct nic_clock_reading reading;
    phc->fd = open(path.text, O_RDONLY | O_CLOEXEC);
    if (phc->fd < 0)
        return error_set(error, "cannot open its clock %s: %s", path.text, error_words(errno).text);
    for (size_t i = 0; i < COUNT_OF(ways); i++) {
        phc->read = ways[i];
        if (phc_read(phc, &reading))
            return true;
    }
    error_format(error, "cannot read its clock %s: %s", path.text, error_words(errno).text);
    close(phc->fd);
    return false;
}
