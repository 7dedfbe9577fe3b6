/*
 * What a socket dropped for want of room. The kernel's count for the socket includes datagrams with a wrong
 * checksum, which are the path's fault, so the host's count of those is taken off.
 */
#ifndef UDP_DROPS_H
#define UDP_DROPS_H

#include <stdint.h>

/* The counts as of the last update. It starts as zeros. */
struct drop_account {
    uint32_t dropped;    /* by the socket, for any reason */
    uint32_t corrupted;  /* by the whole host, for a wrong checksum */
    uint32_t overflowed; /* by the socket, for want of room */
};

void drop_account_update(struct drop_account *account, int fd, int family);

#endif
