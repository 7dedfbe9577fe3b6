#include "net/nic.h"

#include <errno.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include <linux/ethtool.h>
#include <linux/net_tstamp.h>
#include <linux/sockios.h>

/* Returns 0 or an errno value. */
static int ask(const char *name, unsigned command, void *data)
{
    struct ifreq request = {.ifr_data = data};
    snprintf(request.ifr_name, sizeof request.ifr_name, "%s", name);
    const int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return errno;
    const int result = ioctl(fd, (uint16_t)command, &request) < 0 ? errno : 0;
    close(fd);
    return result;
}

static void note_setting(struct nic *nic, const struct hwtstamp_config *setting)
{
    nic->transmits = setting->tx_type != HWTSTAMP_TX_OFF;
    nic->receives_all = setting->rx_filter == HWTSTAMP_FILTER_ALL;
    nic->receives_some = setting->rx_filter != HWTSTAMP_FILTER_NONE;
}

bool nic_query(const char *name, struct nic *nic, struct error *error)
{
    struct ethtool_ts_info info = {.cmd = ETHTOOL_GET_TS_INFO};
    struct hwtstamp_config setting = {0};
    *nic = (struct nic){.index = (int)if_nametoindex(name), .clock_index = -1};
    snprintf(nic->name, sizeof nic->name, "%s", name);
    const int failure = ask(name, SIOCETHTOOL, &info);
    if (failure)
        return error_set(error, "cannot ask what it can stamp: %s", error_words(failure).text);
    nic->kernel_transmit = info.so_timestamping & SOF_TIMESTAMPING_TX_SOFTWARE;
    if (!(info.so_timestamping & SOF_TIMESTAMPING_RAW_HARDWARE) || info.phc_index < 0)
        return true;

    const uint32_t filters = info.so_timestamping & SOF_TIMESTAMPING_RX_HARDWARE ? info.rx_filters : 0;
    nic->clock_index = info.phc_index;
    nic->can_transmit =
        info.so_timestamping & SOF_TIMESTAMPING_TX_HARDWARE && info.tx_types & 1U << HWTSTAMP_TX_ON;
    nic->can_receive_all = filters & 1U << HWTSTAMP_FILTER_ALL;
    nic->can_receive_some = filters & ~(1U << HWTSTAMP_FILTER_NONE);
    nic->setting_known = ask(name, SIOCGHWTSTAMP, &setting) == 0;
    if (nic->setting_known)
        note_setting(nic, &setting);
    return true;
}

bool nic_widen(struct nic *nic, struct error *error)
{
    static const char only_ptp[] = "it stamps only PTP frames on receive, and test packets are not PTP";
    struct hwtstamp_config setting = {0};
    if (!nic->can_receive_all)
        return error_set(error, "%s", nic->can_receive_some ? only_ptp : "it cannot stamp received packets");
    if (nic->receives_all && (nic->transmits || !nic->can_transmit))
        return true;
    if (ask(nic->name, SIOCGHWTSTAMP, &setting) != 0)
        return error_set(error,
                         "its driver does not tell its present setting, which a PTP daemon may rely on");
    if (setting.tx_type == HWTSTAMP_TX_OFF && nic->can_transmit)
        setting.tx_type = HWTSTAMP_TX_ON; /* the one-step types include this */
    setting.rx_filter = HWTSTAMP_FILTER_ALL;
    const int failure = ask(nic->name, SIOCSHWTSTAMP, &setting);
    if (failure)
        return error_set(error, "cannot turn them on: %s%s", error_words(failure).text,
                         failure == EPERM ? " (that needs root or CAP_NET_ADMIN)" : "");
    note_setting(nic, &setting); /* the driver answers with what it really did */
    nic->receives_all |= setting.rx_filter == HWTSTAMP_FILTER_SOME; /* "what was asked for, and more" */
    return nic->receives_all || error_set(error, "%s", only_ptp);
}

static const char *receive_words(bool all, bool some)
{
    if (all)
        return "every packet";
    return some ? "only PTP frames" : "nothing";
}

static const char *verdict(const struct nic *nic)
{
    if (nic->receives_all)
        return "hardware timestamps are used by default on receive, and with --timestamps hardware on "
               "transmit too";
    if (!nic->can_receive_all)
        return "test packets get no hardware timestamp on receive, so the kernel's are used";
    return nic->setting_known
               ? "--timestamps hardware turns them on"
               : "a setting that cannot be read is not changed, so the kernel's timestamps are used";
}

static void describe(const struct nic *nic, char *text, size_t size)
{
    snprintf(text, size, "kernel timestamps on receive%s; ",
             nic->kernel_transmit ? " and transmit" : ", and on transmit only before its queue");
    if (nic->clock_index < 0) {
        text_append(text, size, "no hardware timestamps");
        return;
    }
    text_append(text, size, "hardware clock /dev/ptp%d can stamp %s on receive and %s on transmit; ",
                nic->clock_index, receive_words(nic->can_receive_all, nic->can_receive_some),
                receive_words(nic->can_transmit, false));
    if (nic->setting_known)
        text_append(text, size, "it now stamps %s on receive, with transmit %s; ",
                    receive_words(nic->receives_all, nic->receives_some), nic->transmits ? "on" : "off");
    text_append(text, size, "%s", verdict(nic));
}

bool nic_list(FILE *out, struct error *error)
{
    struct if_nameindex *names = if_nameindex();
    if (!names)
        return error_set(error, "cannot list the interfaces: %s", error_words(errno).text);
    for (const struct if_nameindex *name = names; name->if_name; name++) {
        struct nic nic;
        struct error description;
        struct words label;
        if (nic_query(name->if_name, &nic, &description))
            describe(&nic, description.text, sizeof description.text);
        text_clean(label.text, sizeof label.text, name->if_name);
        text_fold(out, label.text, IF_NAMESIZE, description.text);
    }
    if_freenameindex(names);
    return true;
}
