/* The inside of a socket, for the files of this folder alone. */
#ifndef UDP_PRIVATE_H
#define UDP_PRIVATE_H

#include "net/datagram.h"
#include "udp/departure.h"
#include "udp/drops.h"
#include "udp/timestamping.h"

/*
 * With a 64-bit time_t, a 32-bit C library means SO_TIMESTAMPING_NEW, which kernels before 5.1 lack, and
 * which those before 6.7 refuse as a control message. The old one's seconds, read as unsigned, last until
 * 2106.
 */
#if defined(SO_TIMESTAMPING_OLD)
#define UDP_TIMESTAMPING SO_TIMESTAMPING_OLD
#elif SO_TIMESTAMPING == 65 /* musl names only the new one */
#define UDP_TIMESTAMPING 37
#else
#define UDP_TIMESTAMPING SO_TIMESTAMPING
#endif

/*
 * Linux 6.13 takes a timestamp's id with the packet. Older kernels number the packets themselves, and a
 * failed send may or may not use up a number; then the count is restarted once no timestamp is under way.
 */
struct departure_ids {
    enum { IDS_UNTRIED, IDS_OURS, IDS_COUNTED } scheme;
    bool in_step;
    uint32_t first, next; /* our ids for the kernel's number 0, and for its next */
    uint32_t awaited;
    int64_t asked_at;
};

struct udp {
    int fd;
    struct address local;
    const struct timestamping *timestamping;
    uint32_t timestamp_flags; /* of SO_TIMESTAMPING; 0 if the kernel stamps nothing */
    unsigned stages;          /* what udp_send_timed() asks for */
    uint32_t mark;
    bool report_errors;
    bool on_interface;
    uint8_t frame_ttl; /* not 0: it is a socket of frames */
    struct departure_ids ids;
    struct drop_account *drops;
};

/* C libraries name them only lately; Linux has had them since 4.10. */
#ifndef IP_RECVFRAGSIZE
#define IP_RECVFRAGSIZE 25
#endif
#ifndef IPV6_RECVFRAGSIZE
#define IPV6_RECVFRAGSIZE 77
#endif

/* On failure errno tells the cause as well. */
bool udp_bind_interface(const struct udp *udp, const char *interface, struct error *error);

/* Room for every control message that one datagram can have. */
union udp_control {
    size_t alignment;
    char space[320];
};

static inline bool udp_set_option(const struct udp *udp, int level, int name, int value)
{
    return setsockopt(udp->fd, level, name, &value, sizeof value) == 0;
}

/* The same for an option that each IP version has under its own name. */
static inline bool udp_set_ip_option(const struct udp *udp, int name4, int name6, int value)
{
    return udp->local.family == AF_INET ? udp_set_option(udp, IPPROTO_IP, name4, value)
                                        : udp_set_option(udp, IPPROTO_IPV6, name6, value);
}

#endif
