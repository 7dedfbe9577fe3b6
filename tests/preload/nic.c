/*
 * Plays a timestamping NIC as eth0, with the clock /dev/ptp7, after
 * Documentation/networking/timestamping.rst. Its timestamps are the kernel's own, turned into the NIC's time.
 *
 *   NIC_OFFSET=ns, NIC_PPM=n   its clock against the system's
 *   NIC_RX_SHIFT=ns            added to receive times, to tell them from the kernel's
 *   NIC_TX, NIC_FILTER         its setting at the start (HWTSTAMP_TX_*, HWTSTAMP_FILTER_*)
 *   NIC_PTP_ONLY=1             it has only PTP filters; 2: it claims more, and sets a PTP filter all the same
 *   NIC_CLOCK_WAY=0, 1, 2      its best way to read the clock: PTP_SYS_OFFSET, _EXTENDED, _PRECISE
 *   NIC_MISS_EVERY=n           every nth timestamp of each direction is missing
 *   NIC_LATE=ns                a transmit timestamp is held back this long
 *   NIC_STEP=ns                its clock is stepped by this, a third of a second after it is opened
 *
 * Each change of its setting is written to standard error, and so is the first packet that asks for a
 * transmit timestamp.
 */
#include "preload.h"

#include <fcntl.h>
#include <net/if.h>
#include <netinet/in.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <linux/errqueue.h>
#include <linux/ethtool.h>
#include <linux/net_tstamp.h>
#include <linux/ptp_clock.h>
#include <linux/sockios.h>

enum { CLOCK_INDEX = 7, HELD = 64, CONTROL_SIZE = 320 };

struct held_stamp {
    int fd; /* 0: free */
    int64_t due;
    size_t size;
    char control[CONTROL_SIZE];
};

static struct hwtstamp_config config;
static int clock_fd = -1;
static int64_t opened_at;
static _Atomic int was_asked;
static _Thread_local struct held_stamp held[HELD];

__attribute__((constructor)) static void power_on(void)
{
    config = (struct hwtstamp_config){0, (int)setting("NIC_TX"), (int)setting("NIC_FILTER")};
}

static int64_t now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_REALTIME, &time);
    return nanos_of(time);
}

static int64_t nic_time(int64_t system)
{
    const int64_t running = system - opened_at;
    return system + setting("NIC_OFFSET") + running * setting("NIC_PPM") / 1000000 +
           (running > SECOND / 3 ? setting("NIC_STEP") : 0);
}

static struct ptp_clock_time ptp_time(int64_t nanos)
{
    return (struct ptp_clock_time){nanos / SECOND, (uint32_t)(nanos % SECOND)};
}

int open64(const char *path, int flags, ...)
{
    va_list arguments;
    va_start(arguments, flags);
    const unsigned mode = flags & O_CREAT ? va_arg(arguments, unsigned) : 0;
    va_end(arguments);
    if (strcmp(path, "/dev/ptp7") != 0)
        return REAL(open64)(path, flags, mode);
    opened_at = now();
    return clock_fd = REAL(open64)("/dev/null", flags);
}

/* Each reading takes 400 ns, but the first is held up on its way back. */
static int read_clock(unsigned long command, void *data)
{
    struct ptp_sys_offset *basic = data;
    struct ptp_sys_offset_extended *extended = data;
    struct ptp_sys_offset_precise *precise = data;
    int64_t time = now() - 60000;
    if (command == PTP_SYS_OFFSET_PRECISE && setting("NIC_CLOCK_WAY") >= 2) {
        *precise = (struct ptp_sys_offset_precise){ptp_time(nic_time(time)), ptp_time(time)};
        return 0;
    }
    if (command != PTP_SYS_OFFSET && !(command == PTP_SYS_OFFSET_EXTENDED && setting("NIC_CLOCK_WAY") >= 1))
        return fail(EOPNOTSUPP);
    if (basic->n_samples > PTP_MAX_SAMPLES)
        return fail(EINVAL);
    for (size_t i = 0; i < basic->n_samples; i++) {
        struct ptp_clock_time *sample = command == PTP_SYS_OFFSET ? &basic->ts[2 * i] : extended->ts[i];
        sample[0] = ptp_time(time);
        sample[1] = ptp_time(nic_time(time + 200));
        time += i ? 400 : 50000;
        sample[2] = ptp_time(time);
    }
    return 0;
}

static int describe(struct ethtool_ts_info *info)
{
    info->so_timestamping = SOF_TIMESTAMPING_TX_SOFTWARE | SOF_TIMESTAMPING_RX_SOFTWARE |
                            SOF_TIMESTAMPING_SOFTWARE | SOF_TIMESTAMPING_TX_HARDWARE |
                            SOF_TIMESTAMPING_RX_HARDWARE | SOF_TIMESTAMPING_RAW_HARDWARE;
    info->phc_index = CLOCK_INDEX;
    info->tx_types = 1U << HWTSTAMP_TX_OFF | 1U << HWTSTAMP_TX_ON | 1U << HWTSTAMP_TX_ONESTEP_SYNC;
    info->rx_filters = 1U << HWTSTAMP_FILTER_NONE | 1U << HWTSTAMP_FILTER_PTP_V2_EVENT |
                       (setting("NIC_PTP_ONLY") == 1 ? 0 : 1U << HWTSTAMP_FILTER_ALL);
    return 0;
}

static int configure(struct hwtstamp_config *wanted)
{
    if (wanted->rx_filter == HWTSTAMP_FILTER_ALL && setting("NIC_PTP_ONLY") == 1)
        return fail(ERANGE);
    if (setting("NIC_PTP_ONLY") == 2)
        wanted->rx_filter = HWTSTAMP_FILTER_PTP_V2_EVENT;
    config = *wanted;
    fprintf(stderr, "NIC set to tx %d filter %d\n", config.tx_type, config.rx_filter);
    return 0;
}

int ioctl(int fd, unsigned long command, ...)
{
    va_list arguments;
    va_start(arguments, command);
    struct ifreq *request = va_arg(arguments, void *);
    va_end(arguments);
    if (fd == clock_fd)
        return read_clock(command, request);
    if ((command != SIOCETHTOOL && command != SIOCGHWTSTAMP && command != SIOCSHWTSTAMP) ||
        strcmp(request->ifr_name, "eth0") != 0)
        return REAL(ioctl)(fd, command, request);
    void *data = request->ifr_data;
    if (command == SIOCGHWTSTAMP)
        memcpy(data, &config, sizeof config);
    if (command == SIOCSHWTSTAMP)
        return configure(data);
    return command == SIOCETHTOOL ? describe(data) : 0;
}

/* A stamp comes only if the socket asked for the NIC's, and the packet passed eth0. */
static struct timespec *stampable(int fd, struct msghdr *message, int needs, int64_t *packets)
{
    const struct in_pktinfo *info4 = control_data(message, IPPROTO_IP, IP_PKTINFO);
    const struct in6_pktinfo *info6 = control_data(message, IPPROTO_IPV6, IPV6_PKTINFO);
    const int64_t every = setting("NIC_MISS_EVERY");
    int flags = 0;
    socklen_t size = sizeof flags;
    getsockopt(fd, SOL_SOCKET, SO_TIMESTAMPING, &flags, &size);
    const unsigned interface = info4 ? (unsigned)info4->ipi_ifindex : info6 ? info6->ipi6_ifindex : 0;
    if ((flags & needs) != needs || interface <= 1 /* loopback */ || (every && ++*packets % every == 0))
        return NULL;
    return control_data(message, SOL_SOCKET, SO_TIMESTAMPING);
}

static void stamp_arrival(int fd, struct msghdr *message)
{
    static _Thread_local int64_t packets;
    struct timespec *times = stampable(fd, message, SOF_TIMESTAMPING_RAW_HARDWARE, &packets);
    if (times && config.rx_filter == HWTSTAMP_FILTER_ALL)
        times[2] = timespec_of(nic_time(nanos_of(times[0]) + setting("NIC_RX_SHIFT")));
}

int sendmmsg(int fd, struct mmsghdr *messages, unsigned count, int flags)
{
    const uint32_t *asked = control_data(&messages->msg_hdr, SOL_SOCKET, SO_TIMESTAMPING);
    if (asked && *asked & SOF_TIMESTAMPING_TX_HARDWARE && !was_asked) {
        was_asked = 1;
        fputs("NIC asked to stamp a departure\n", stderr);
    }
    return REAL(sendmmsg)(fd, messages, count, flags);
}

static int is_from_driver(struct msghdr *message)
{
    const struct sock_extended_err *report = control_data(message, IPPROTO_IP, IP_RECVERR);
    report = report ? report : control_data(message, IPPROTO_IPV6, IPV6_RECVERR);
    return report && report->ee_info == SCM_TSTAMP_SND;
}

/* The NIC's transmit timestamp is a message of its own, without the kernel's time. */
static void hold_departure(int fd, struct msghdr *message)
{
    static _Thread_local int64_t packets;
    if (!was_asked || !is_from_driver(message))
        return;
    struct timespec *times =
        stampable(fd, message, SOF_TIMESTAMPING_RAW_HARDWARE | SOF_TIMESTAMPING_OPT_TX_SWHW, &packets);
    struct held_stamp *stamp = held;
    while (stamp < held + HELD && stamp->fd)
        stamp++;
    if (!times || config.tx_type == HWTSTAMP_TX_OFF || stamp == held + HELD)
        return;
    const struct timespec kernel = times[0];
    times[2] = timespec_of(nic_time(nanos_of(kernel)));
    times[0] = (struct timespec){0};
    *stamp = (struct held_stamp){fd, nanos_of(kernel) + setting("NIC_LATE"), message->msg_controllen};
    memcpy(stamp->control, message->msg_control, stamp->size);
    times[0] = kernel;
    times[2] = (struct timespec){0};
}

int recvmmsg(int fd, struct mmsghdr *messages, unsigned count, int flags, struct timespec *timeout)
{
    int received = REAL(recvmmsg)(fd, messages, count, flags, timeout);
    for (int i = 0; i < received; i++)
        (flags & MSG_ERRQUEUE ? hold_departure : stamp_arrival)(fd, &messages[i].msg_hdr);
    if (!(flags & MSG_ERRQUEUE))
        return received;
    received = received < 0 ? 0 : received;
    for (struct held_stamp *stamp = held; stamp < held + HELD && received < (int)count; stamp++) {
        if (stamp->fd == fd && stamp->due <= now()) {
            memcpy(messages[received].msg_hdr.msg_control, stamp->control, stamp->size);
            messages[received].msg_len = 0;
            messages[received++].msg_hdr.msg_controllen = stamp->size;
            stamp->fd = 0;
        }
    }
    return received ? received : fail(EAGAIN);
}
