/*
 * What a socket dropped for want of room. The kernel's count for the socket includes datagrams with a wrong
 * checksum, which are the path's fault, so the host's count of those is taken off.
 */
#include "udp/private.h"

#include "clock/clock.h"

#include <stdlib.h>

#include <linux/sock_diag.h>

/* One of the files has a line of names and then a line of values; the other has a name and a value a line. */
static uint32_t read_checksum_errors(bool v4)
{
    FILE *file = fopen(v4 ? "/proc/net/snmp" : "/proc/net/snmp6", "re");
    char line[256];
    const char *value = NULL;
    int column = 0;
    while (file && !value && fgets(line, sizeof line, file)) {
        const char *name =
            strncmp(line, "Udp", 3) == 0 ? strstr(line, v4 ? " InCsumErrors" : "Udp6InCsumErrors") : NULL;
        if (column) {
            for (value = line; value && column--;)
                value = strchr(value + 1, ' ');
        } else if (name && v4) {
            for (const char *at = line; at <= name; at++)
                column += *at == ' ';
        } else if (name) {
            value = name + strlen("Udp6InCsumErrors");
        }
    }
    if (file)
        fclose(file);
    return value ? (uint32_t)strtoull(value, NULL, 10) : 0;
}

/* Unless it must be `fresh`, a count of the last second will do. */
static uint32_t checksum_errors(const struct udp *udp, bool fresh)
{
    static _Thread_local uint32_t counts[2];
    static _Thread_local int64_t valid_until[2];
    const bool v4 = udp->local.family == AF_INET;
    const int64_t now = clock_monotonic();
    if (fresh || now >= valid_until[v4]) {
        counts[v4] = read_checksum_errors(v4);
        valid_until[v4] = now + NANOS_S;
    }
    return counts[v4];
}

uint32_t udp_drops(const struct udp *udp)
{
    struct drop_account *account = udp->drops;
    uint32_t figures[SK_MEMINFO_VARS] = {0};
    socklen_t size = sizeof figures;
    getsockopt(udp->fd, SOL_SOCKET, SO_MEMINFO, figures, &size);
    const uint32_t dropped = figures[SK_MEMINFO_DROPS] - account->dropped;
    const uint32_t corrupted = checksum_errors(udp, dropped > 0);
    *account =
        (struct drop_account){figures[SK_MEMINFO_DROPS], corrupted,
                              account->overflowed + dropped - MIN(dropped, corrupted - account->corrupted)};
    return account->overflowed;
}
