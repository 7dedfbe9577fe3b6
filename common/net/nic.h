/* What a network interface can stamp, and what it is set to stamp. */
#ifndef NET_NIC_H
#define NET_NIC_H

#include "base/error.h"

#include <net/if.h>

struct nic {
    char name[IF_NAMESIZE];
    int index;
    int clock_index; /* N of /dev/ptpN, or -1 */

    bool kernel_transmit; /* the driver takes software transmit timestamps */
    bool can_transmit;
    bool can_receive_all;
    bool can_receive_some; /* PTP or NTP frames */

    bool setting_known; /* the driver tells its present setting */
    bool transmits;
    bool receives_all;
    bool receives_some;
};

bool nic_query(const char *name, struct nic *nic, struct error *error);

/* Makes the NIC stamp every packet. It narrows nothing, since a PTP daemon may rely on the present setting.
 */
bool nic_widen(struct nic *nic, struct error *error);

/* Lists the abilities of every interface in words. */
bool nic_list(FILE *out, struct error *error);

#endif
