/* The control messages that come with a datagram or a notice. For the udp*.c files. */
#ifndef UDP_CONTROL_H
#define UDP_CONTROL_H

#include "udp/private.h"

#include <time.h>

#include <linux/errqueue.h>

/* Zeros where nothing came. */
struct udp_extras {
    int64_t kernel_time, nic_time;
    int nic; /* the physical interface, under any VLAN, bond or bridge */
    struct sock_extended_err report;
    struct address reporter;
};

/* Fills in what the messages say of the datagram; members of which they say nothing are left alone. */
void udp_control_read(const struct msghdr *message, struct datagram *datagram, struct udp_extras *extras);

#endif
