/* Reads a NIC's clock, /dev/ptpN, together with the system clock. */
#ifndef CLOCK_PHC_H
#define CLOCK_PHC_H

#include "base/error.h"
#include "clock/nic_clock.h"

struct phc {
    int fd;
    bool (*read)(int fd, struct nic_clock_reading *reading); /* the most exact way that the driver has */
};

bool phc_open(struct phc *phc, int index, struct error *error);

static inline bool phc_read(const struct phc *phc, struct nic_clock_reading *reading)
{
    return phc->read(phc->fd, reading);
}

#endif
