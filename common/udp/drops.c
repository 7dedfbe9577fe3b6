#include "udp/drops.h"

#include "base/macros.h"
#include "clock/clock.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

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
static uint32_t checksum_errors(int family, bool fresh)
{
    static _Thread_local uint32_t counts[2];
    static _Thread_local int64_t valid_until[2];
    const bool v4 = family == AF_INET;
    const int64_t now = clock_monotonic();
    if (fresh || now >= valid_until[v4]) {
        counts[v4] = read_checksum_errors(v4);
        valid_until[v4] = now + NANOS_S;
    }
    return counts[v4];
}

void drop_account_update(struct drop_account *account, int fd, int family)
{
    uint32_t figures[SK_MEMINFO_VARS] = {0};
    socklen_t size = sizeof figures;
    getsockopt(fd, SOL_SOCKET, SO_MEMINFO, figures, &size);
    const uint32_t dropped = figures[SK_MEMINFO_DROPS] - account->dropped;
    const uint32_t corrupted = checksum_errors(family, dropped > 0);
    account->overflowed += dropped - MIN(dropped, corrupted - account->corrupted);
    account->dropped = figures[SK_MEMINFO_DROPS];
    account->corrupted = corrupted;
}
