/*
 * Baselines and load for the benchmarks, on plain sockets and with none of the project's code.
 *
 *   bare echo-single PORT | echo-batch PORT    echoes with no protocol work
 *   bare echo-facts PORT                       also gets the facts that a reflector needs from the kernel
 *   bare reflect PORT                          echoes, and tells its kernel timestamps
 *   bare probe ADDR PORT COUNT GAP_US          prints round trips with T3 from the kernel and from user space
 *   bare flood ADDR SECONDS PORT SESSIONS HEX [PORT SESSIONS HEX]...
 *                                              keeps each port busy with its packet; prints replies a second
 */
#include <arpa/inet.h>
#include <inttypes.h>
#include <netinet/udp.h>
#include <poll.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#include <linux/errqueue.h>
#include <linux/net_tstamp.h>

enum { BATCH = 32, SIZE = 256, WINDOW = 512, SSID_OFFSET = 14, MOST_FLOODS = 8 };

/* Floods take turns this short, so that a change in the machine's speed reaches all of them alike. */
enum { TURNS_A_SECOND = 20, TURN = 1000000000 / TURNS_A_SECOND };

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

/* It gets the time, address, TTL and traffic class of a request, and replies from that address. */
static void echo_facts(int fd)
{
    static struct batch batch;
    static struct cmsghdr controls[BATCH][16];
    set(fd, SOL_SOCKET, SO_TIMESTAMPING, SOF_TIMESTAMPING_SOFTWARE | SOF_TIMESTAMPING_RX_SOFTWARE);
    set(fd, IPPROTO_IP, IP_PKTINFO, 1);
    set(fd, IPPROTO_IP, IP_RECVTTL, 1);
    set(fd, IPPROTO_IP, IP_RECVTOS, 1);
    for (;;) {
        for (int i = 0; i < BATCH; i++) {
            batch.vectors[i] = (struct iovec){batch.buffers[i], SIZE};
            batch.messages[i].msg_hdr =
                (struct msghdr){&batch.names[i], sizeof batch.names[i], &batch.vectors[i], 1,
                                controls[i],     sizeof controls[i]};
        }
        const int count = recvmmsg(fd, batch.messages, BATCH, MSG_WAITFORONE, NULL);
        if (count <= 0)
            return;
        for (int i = 0; i < count; i++) {
            struct msghdr *message = &batch.messages[i].msg_hdr;
            struct cmsghdr *part = controls[i];
            while (part && (part->cmsg_level != IPPROTO_IP || part->cmsg_type != IP_PKTINFO))
                part = CMSG_NXTHDR(message, part);
            if (part) /* the routes choose the interface */
                memset(CMSG_DATA(part) + offsetof(struct in_pktinfo, ipi_ifindex), 0, sizeof(int));
            batch.vectors[i].iov_len = batch.messages[i].msg_len;
            message->msg_control = part;
            message->msg_controllen = part ? CMSG_SPACE(sizeof(struct in_pktinfo)) : 0;
        }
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

struct flood {
    int fd;
    long sessions, sent, received;
    int64_t took;
    size_t size;
    uint8_t bundle[BATCH * SIZE];
};

/* The kernel splits each bundle before the device, which costs this side less than single sends would. */
static void open_flood(struct flood *flood, const char *peer, char *const *words)
{
    const char *hex = words[2];
    const size_t size = strnlen(hex, 2UL * SIZE) / 2;
    *flood = (struct flood){.fd = open_socket(peer, words[0]), .sessions = number(words[1]), .size = size};
    for (size_t i = 0; i < BATCH * size; i++)
        flood->bundle[i] =
            (uint8_t)strtol((char[]){hex[2 * (i % size)], hex[2 * (i % size) + 1], 0}, NULL, 16);
    set(flood->fd, IPPROTO_UDP, UDP_SEGMENT, (int)size);
}

/* A turn ends when all its requests have been answered, or nothing has come for the length of a turn. */
static void take_turn(struct flood *flood)
{
    static struct batch batch;
    const int64_t began = now();
    int64_t heard = began;
    long outstanding = 0;
    for (int64_t time = began; time < (outstanding > 0 ? heard : began) + TURN; time = now()) {
        if (outstanding < WINDOW && time < began + TURN) {
            for (size_t i = 0; i < BATCH && flood->sessions > 1; i++)
                memcpy(flood->bundle + i * flood->size + SSID_OFFSET,
                       &(uint16_t){(uint16_t)(1 + flood->sent++ * 7919 % flood->sessions)}, 2);
            send(flood->fd, flood->bundle, BATCH * flood->size, 0);
            outstanding += BATCH;
        }
        const int count = receive_batch(flood->fd, &batch, MSG_DONTWAIT);
        if (count > 0) {
            flood->received += count;
            outstanding -= count;
            heard = now();
        }
    }
    flood->took += now() - began;
}

static void flood_in_turn(const char *peer, long seconds, char *const *words, size_t count)
{
    static struct flood floods[MOST_FLOODS];
    for (size_t i = 0; i < count; i++)
        open_flood(&floods[i], peer, words + 3 * i);
    for (long turn = 0; turn < seconds * TURNS_A_SECOND; turn++)
        for (size_t i = 0; i < count; i++)
            take_turn(&floods[turn % 2 ? count - 1 - i : i]);
    for (size_t i = 0; i < count; i++)
        printf("%.0f\n", 1e9 * (double)floods[i].received / (double)floods[i].took);
}

int main(int argc, char **argv)
{
    if (argc == 3 && strcmp(argv[1], "echo-single") == 0)
        echo_single(open_socket(NULL, argv[2]));
    else if (argc == 3 && strcmp(argv[1], "echo-batch") == 0)
        echo_batch(open_socket(NULL, argv[2]));
    else if (argc == 3 && strcmp(argv[1], "echo-facts") == 0)
        echo_facts(open_socket(NULL, argv[2]));
    else if (argc == 3 && strcmp(argv[1], "reflect") == 0)
        reflect(with_timestamps(open_socket(NULL, argv[2])));
    else if (argc == 6 && strcmp(argv[1], "probe") == 0)
        probe(with_timestamps(open_socket(argv[2], argv[3])), number(argv[4]), number(argv[5]));
    else if (argc >= 7 && argc <= 4 + 3 * MOST_FLOODS && argc % 3 == 1 && strcmp(argv[1], "flood") == 0)
        flood_in_turn(argv[2], number(argv[3]), argv + 4, (size_t)(argc - 4) / 3);
    else
        return 2;
    return 0;
}
