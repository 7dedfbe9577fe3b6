/* Where this process gets its packet timestamps from. One instance serves all sockets and threads. */
#ifndef UDP_TIMESTAMPING_H
#define UDP_TIMESTAMPING_H

#include "net/datagram.h"

enum timestamping_mode {
    TIMESTAMPING_AUTO,     /* the best that disturbs no other user of a NIC */
    TIMESTAMPING_HARDWARE, /* widens the NICs' settings, and fails if none can stamp */
    TIMESTAMPING_KERNEL,
    TIMESTAMPING_USER,
};

/* In the order of the enum, for a field_choice. */
extern const char *const timestamping_mode_names[];

struct timestamping;

struct timestamping_setup {
    enum timestamping_mode mode;
    const char *const
        *interfaces; /* that `hardware` must set up; with none, it sets up every NIC that is able */
    size_t count;
    bool may_wait; /* one of them that does not exist is left to timestamping_catch_up() */
};

struct timestamping *timestamping_create(const struct timestamping_setup *setup, struct error *error);
void timestamping_destroy(struct timestamping *timestamping);

/* Sets up the interfaces that have appeared since, which needs CAP_NET_ADMIN. For one thread only. */
void timestamping_catch_up(struct timestamping *timestamping);
bool timestamping_is_waiting(const struct timestamping *timestamping);

bool timestamping_uses_kernel(const struct timestamping *timestamping);
bool timestamping_uses_hardware(const struct timestamping *timestamping);

/* Only if that was asked for: some NICs stamp one packet at a time, and ptp4l takes a missing one for a
 * fault. */
bool timestamping_transmits_in_hardware(const struct timestamping *timestamping);

/* The origin that arrival times on this interface should have. Any worse one is a fallback. */
enum timestamp_origin timestamping_best(const struct timestamping *timestamping, int interface);

/* The system time at which the clock of `interface` read `nic_time`, or NANOS_UNKNOWN. */
int64_t timestamping_convert(const struct timestamping *timestamping, int interface, int64_t nic_time);

#endif
