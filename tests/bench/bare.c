/*
 * Baselines and load for the benchmarks, on plain sockets and with none of the project's code.
 *
 *   bare echo-single PORT | echo-batch PORT      echo with no protocol work
 *   bare reflect PORT                            echo that tells its kernel timestamps
 *   bare probe ADDR PORT COUNT GAP_US            prints two round trips a line: T3 from the kernel, and from
 * user space bare flood ADDR PORT SECONDS SESSIONS HEX    keeps a reflector busy with that packet; prints
 * replies a second
 */
#include <arpa/inet.h>
#include <inttypes.h>
#include <netinet/udp.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#include <linux/errqueue.h>
#include <linux/net_tstamp.h>

enum { BATCH = 32, SIZE = 256, WINDOW = 512, SSID_OFFSET = 14 };

struct batch {
    struct mmsghdr messages[BATCH];
    struct iovec vectors[BATCH];
    struct sockaddr_in names[BATCH];
    char buffers[BATCH][SIZE];
};

/* A reply of `reflect`, as large as a default probe. */
struct times {
    int64_t t2, user_t3, previous_t3, unused[5];
};

static long number(const char *text)
{
    return strtol(text, NULL, 10);
}

static int64_t nanos(struct timespec time)
{
    return time.tv_sec * INT64_C(1000000000) + time.tv_nsec;
}

static int64_t now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_REALTIME, &time);
    return nanos(time);
}

static void set(int fd, int level, int name, int value)
{
    setsockopt(fd, level, name, &value, sizeof value);
}

static int open_socket(const char *peer, const char *port)
{
    struct sockaddr_in name = {.sin_family = AF_INET, .sin_port = htons((uint16_t)number(port))};
    const int fd = socket(AF_INET, SOCK_DGRAM, 0);
    if (peer)
        inet_pton(AF_INET, peer, &name.sin_addr);
    if ((peer ? connect(fd, (struct sockaddr *)&name, sizeof name)
              : bind(fd, (struct sockaddr *)&name, sizeof name)) < 0) {
        perror("bare");
        exit(2);
    }
    set(fd, SOL_SOCKET, SO_RCVBUFFORCE, 2 << 20);
    return fd;
}

static int receive_batch(int fd, struct batch *batch, int flags)
{
    for (int i = 0; i < BATCH; i++) {
        batch->vectors[i] = (struct iovec){batch->buffers[i], SIZE};
        batch->messages[i].msg_hdr =
            (struct msghdr){&batch->names[i], sizeof batch->names[i], &batch->vectors[i], 1};
    }
    return recvmmsg(fd, batch->messages, BATCH, flags, NULL);
}

static void echo_batch(int fd)
{
    static struct batch batch;
    for (int count; (count = receive_batch(fd, &batch, MSG_WAITFORONE)) > 0;) {
        for (int i = 0; i < count; i++)
            batch.vectors[i].iov_len = batch.messages[i].msg_len;
        sendmmsg(fd, batch.messages, (unsigned)count, 0);
    }
}

static void echo_single(int fd)
{
    char buffer[SIZE];
    struct sockaddr_in name;
    socklen_t size = sizeof name;
    for (ssize_t got; (got = recvfrom(fd, buffer, SIZE, 0, (struct sockaddr *)&name, &size)) >= 0;)
        sendto(fd, buffer, (size_t)got, 0, (struct sockaddr *)&name, size);
}

static int with_timestamps(int fd)
{
    set(fd, SOL_SOCKET, SO_TIMESTAMPING,
        SOF_TIMESTAMPING_SOFTWARE | SOF_TIMESTAMPING_RX_SOFTWARE | SOF_TIMESTAMPING_TX_SOFTWARE |
            SOF_TIMESTAMPING_OPT_TSONLY);
    return fd;
}

/* Returns the kernel's timestamp, or 0. */
static int64_t receive_stamped(int fd, struct times *payload, struct sockaddr_in *name, int flags)
{
    struct cmsghdr control[16];
    struct iovec vector = {payload, sizeof *payload};
    struct msghdr message = {name, sizeof *name, &vector, 1, control, sizeof control};
    struct timespec time = {0};
    if (recvmsg(fd, &message, flags) < 0)
        return 0;
    for (struct cmsghdr *part = CMSG_FIRSTHDR(&message); part; part = CMSG_NXTHDR(&message, part))
        if (part->cmsg_level == SOL_SOCKET && part->cmsg_type == SO_TIMESTAMPING)
            memcpy(&time, CMSG_DATA(part), sizeof time);
    return nanos(time);
}

static void reflect(int fd)
{
    struct sockaddr_in name;
    struct times times;
    for (int64_t t3 = 0;;) {
        const int64_t t2 = receive_stamped(fd, &times, &name, 0);
        times = (struct times){t2, now(), t3};
        sendto(fd, &times, sizeof times, 0, (struct sockaddr *)&name, sizeof name);
        t3 = receive_stamped(fd, &times, &name, MSG_ERRQUEUE);
    }
}

static void probe(int fd, long count, long gap)
{
    struct sockaddr_in name;
    struct times times = {0};
    int64_t before_t3 = 0;
    int64_t with_user_t3 = 0;
    for (long i = 0; i <= count; i++) {
        usleep((useconds_t)gap);
        send(fd, &times, sizeof times, 0);
        const int64_t t1 = receive_stamped(fd, &times, &name, MSG_ERRQUEUE);
        const int64_t t4 = receive_stamped(fd, &times, &name, 0);
        if (before_t3 && times.previous_t3)
            printf("%" PRId64 " %" PRId64 "\n", before_t3 - times.previous_t3, with_user_t3);
        before_t3 = t1 && t4 && times.t2 ? t4 - t1 + times.t2 : 0;
        with_user_t3 = before_t3 - times.user_t3;
    }
}

/* The kernel splits each bundle before the device, which costs this side less than single sends would. */
static void flood(int fd, long seconds, long sessions, const char *hex)
{
    static struct batch batch;
    static uint8_t bundle[BATCH * SIZE];
    const size_t size = strlen(hex) / 2;
    for (size_t i = 0; i < BATCH * size; i++)
        bundle[i] = (uint8_t)strtol((char[]){hex[2 * (i % size)], hex[2 * (i % size) + 1], 0}, NULL, 16);
    set(fd, IPPROTO_UDP, UDP_SEGMENT, (int)size);
    long sent = 0;
    long received = 0;
    long given_up = 0;
    for (int64_t heard = now(), end = heard + seconds * INT64_C(1000000000); now() < end;) {
        if (sent - received - given_up < WINDOW) {
            for (size_t i = 0; i < BATCH; i++, sent++)
                if (sessions > 1)
                    memcpy(bundle + i * size + SSID_OFFSET,
                           &(uint16_t){(uint16_t)(1 + sent * 7919 % sessions)}, 2);
            send(fd, bundle, BATCH * size, 0);
        }
        const int count = receive_batch(fd, &batch, MSG_DONTWAIT);
        if (count > 0) {
            received += count;
            heard = now();
        } else if (now() - heard > 50000000) {
            given_up = sent - received;
            heard = now();
        }
    }
    printf("%ld\n", received / seconds);
}

int main(int argc, char **argv)
{
    if (argc == 3 && strcmp(argv[1], "echo-single") == 0)
        echo_single(open_socket(NULL, argv[2]));
    else if (argc == 3 && strcmp(argv[1], "echo-batch") == 0)
        echo_batch(open_socket(NULL, argv[2]));
    else if (argc == 3 && strcmp(argv[1], "reflect") == 0)
        reflect(with_timestamps(open_socket(NULL, argv[2])));
    else if (argc == 6 && strcmp(argv[1], "probe") == 0)
        probe(with_timestamps(open_socket(argv[2], argv[3])), number(argv[4]), number(argv[5]));
    else if (argc == 7 && strcmp(argv[1], "flood") == 0 && strlen(argv[6]) / 2 <= SIZE)
        flood(open_socket(argv[2], argv[3]), number(argv[4]), number(argv[5]), argv[6]);
    else
        return 2;
    return 0;
}
