/*
 * The least that the load of a capacity test can cost, on plain sockets and with none of the project's code.
 *
 *   bare_load send ADDR PORT SECONDS MBPS    sends a bundle every 200 us, or without a pause if MBPS is 0
 *   bare_load receive PORT whole|heads       reads once a millisecond, and prints its best second in Mbit/s
 *
 * The packets have 1250 octets. With `whole` the receiver takes bundles, and must then copy all of each. With
 * `heads` it copies 32 octets of each packet. It asks for no timestamps, and looks at nothing but lengths.
 */
#include <arpa/inet.h>
#include <netinet/udp.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <time.h>

enum { PACKET = 1250, PAYLOAD = PACKET - 28, HEAD = 32, LARGEST_BUNDLE = 53, BATCH = 64, BUFFER = 8 << 20 };
enum { MICROSECOND = 1000, SEND_TICK = 200 * MICROSECOND, READ_TICK = 1000 * MICROSECOND };

#define SECOND INT64_C(1000000000)

static long number(const char *text)
{
    return strtol(text, NULL, 10);
}

static int64_t now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * SECOND + time.tv_nsec;
}

static void sleep_until(int64_t time)
{
    const struct timespec until = {(time_t)(time / SECOND), (long)(time % SECOND)};
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL);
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
        perror("bare_load");
        exit(2);
    }
    set(fd, SOL_SOCKET, SO_RCVBUFFORCE, BUFFER);
    set(fd, SOL_SOCKET, SO_SNDBUFFORCE, BUFFER);
    return fd;
}

static void send_load(int fd, long seconds, long mbps)
{
    static char bundle[LARGEST_BUNDLE * PAYLOAD];
    const long paced = mbps * (SEND_TICK / MICROSECOND) / 8 / PACKET;
    const size_t count = paced && paced < LARGEST_BUNDLE ? (size_t)paced : LARGEST_BUNDLE;
    memset(bundle, 1, sizeof bundle); /* or all its pages would be the kernel's one page of zeros */
    set(fd, IPPROTO_UDP, UDP_SEGMENT, PAYLOAD);
    prctl(PR_SET_TIMERSLACK, 1);
    for (int64_t tick = now(), end = tick + seconds * SECOND; now() < end; tick += SEND_TICK) {
        if (mbps)
            sleep_until(tick);
        send(fd, bundle, count * PAYLOAD, 0);
    }
}

/* Returns the number of packets that were waiting, up to a batch. */
static unsigned receive_batch(int fd, struct mmsghdr *messages, bool *more)
{
    const int count = recvmmsg(fd, messages, BATCH, MSG_DONTWAIT | MSG_TRUNC, NULL);
    unsigned packets = 0;
    for (int i = 0; i < count; i++)
        packets += messages[i].msg_len / PAYLOAD;
    *more = count == BATCH;
    return packets;
}

/* It ends after the first second without load that follows one with load. */
static void receive_load(int fd, bool whole)
{
    static char buffers[BATCH][LARGEST_BUNDLE * PAYLOAD];
    static struct iovec vectors[BATCH];
    static struct mmsghdr messages[BATCH];
    for (size_t i = 0; i < BATCH; i++) {
        vectors[i] = (struct iovec){buffers[i], whole ? sizeof buffers[i] : HEAD};
        messages[i].msg_hdr = (struct msghdr){.msg_iov = &vectors[i], .msg_iovlen = 1};
    }
    set(fd, IPPROTO_UDP, UDP_GRO, whole);
    struct sockaddr_in peer;
    socklen_t size = sizeof peer;
    if (recvfrom(fd, buffers[0], HEAD, 0, (struct sockaddr *)&peer, &size) < 0 ||
        connect(fd, (struct sockaddr *)&peer, size) < 0) /* which spares each packet the lookup of a route */
        return;
    double best = 0;
    for (int64_t packets = 1; packets;) {
        const int64_t began = now();
        for (packets = 0; now() < began + SECOND;) {
            bool more = false;
            packets += receive_batch(fd, messages, &more);
            if (!more)
                sleep_until(now() + READ_TICK);
        }
        const double mbps = (double)packets * PACKET * 8 * MICROSECOND / (double)(now() - began);
        best = mbps > best ? mbps : best;
    }
    printf("%.0f\n", best);
}

int main(int argc, char **argv)
{
    if (argc == 6 && strcmp(argv[1], "send") == 0)
        send_load(open_socket(argv[2], argv[3]), number(argv[4]), number(argv[5]));
    else if (argc == 4 && strcmp(argv[1], "receive") == 0)
        receive_load(open_socket(NULL, argv[2]), strcmp(argv[3], "whole") == 0);
    else
        return 2;
    return 0;
}
