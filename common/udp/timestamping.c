#include "udp/timestamping.h"

#include "base/log.h"
#include "base/memory.h"
#include "clock/clock.h"
#include "clock/nic_clock.h"
#include "clock/phc.h"
#include "net/link_table.h"
#include "net/nic.h"

#include <stdatomic.h>
#include <unistd.h>

enum { MAX_NICS = 64 };

const char *const timestamping_mode_names[] = {"auto", "hardware", "kernel", "user", NULL};

struct stamping_nic {
    int interface;
    int clock_index;
    struct phc phc;
    size_t model; /* ports that share a clock share its model */
};

struct timestamping {
    enum timestamping_mode mode;
    atomic_size_t count; /* other threads read the NICs while one is added */
    struct stamping_nic nics[MAX_NICS];
    size_t awaited_count;
    struct awaited {
        char name[IF_NAMESIZE];
        bool refused;
    } * awaited;
};

static const struct stamping_nic *find(const struct timestamping *timestamping, int interface)
{
    for (size_t i = 0; i < timestamping->count; i++)
        if (timestamping->nics[i].interface == interface)
            return &timestamping->nics[i];
    return NULL;
}

static bool add(struct timestamping *timestamping, const struct nic *nic, struct error *error)
{
    if (find(timestamping, nic->index))
        return true;
    if (timestamping->count == MAX_NICS)
        return error_set(error, "at most %d interfaces are used for hardware timestamps", MAX_NICS);
    struct stamping_nic *added = &timestamping->nics[timestamping->count];
    *added = (struct stamping_nic){nic->index, nic->clock_index};
    if (!phc_open(&added->phc, nic->clock_index, error))
        return false;
    while (timestamping->nics[added->model].clock_index != nic->clock_index)
        added->model++;
    timestamping->count++;
    return true;
}

static bool set_up_named(struct timestamping *timestamping, const char *name, struct error *error)
{
    struct nic nic;
    return (nic_query(name, &nic, error) && nic_widen(&nic, error) && add(timestamping, &nic, error)) ||
           error_prefix(error, "no hardware timestamps on %s: ", name);
}

/* An interface without a clock, such as a bridge, a bond, a VLAN or a VRF, has those of the NICs below it. */
static bool set_up_stack(struct timestamping *timestamping, const char *name, struct error *error)
{
    struct nic upper;
    struct link_table *links =
        nic_query(name, &upper, error) && upper.clock_index < 0 ? link_table_read(error) : NULL;
    bool ready = true;
    bool found = false;
    bool one_clock = true;
    for (size_t i = 0; ready && links && i < links->count; i++) {
        struct nic nic;
        if (!link_table_is_below(links, &links->entries[i], upper.index) ||
            !nic_query(links->entries[i].name, &nic, error) || nic.clock_index < 0)
            continue;
        ready = set_up_named(timestamping, nic.name, error);
        one_clock &= !found || nic.clock_index == upper.clock_index;
        upper.clock_index = nic.clock_index;
        found = true;
    }
    link_table_free(links);
    if (!found)
        return set_up_named(timestamping, name, error);
    /* Not every kernel tells which NIC a packet came through. With one clock there is no need. */
    return ready && (!one_clock || add(timestamping, &upper, error));
}

/* Takes in the NICs that stamp already, and with `widen` those that can be made to. */
static bool survey(struct timestamping *timestamping, bool widen, struct error *error)
{
    struct if_nameindex *names = if_nameindex();
    struct error refusal = {""};
    for (const struct if_nameindex *name = names; name && name->if_name; name++) {
        struct nic nic;
        if (!nic_query(name->if_name, &nic, error) || nic.clock_index < 0)
            continue;
        if (widen && !set_up_named(timestamping, nic.name, error))
            text_append(refusal.text, sizeof refusal.text, "%s%s", *refusal.text ? "; " : "", error->text);
        else if (!widen && nic.receives_all && !add(timestamping, &nic, error))
            log_info("using kernel timestamps on %s: %s", nic.name, error->text);
    }
    if (names)
        if_freenameindex(names);
    if (widen && !timestamping->count)
        return error_set(error, "%s",
                         *refusal.text
                             ? refusal.text
                             : "no interface has hardware timestamps (see stamp-sender --list-interfaces)");
    if (*refusal.text)
        log_warning("%s", refusal.text);
    return true;
}

struct timestamping *timestamping_create(const struct timestamping_setup *setup, struct error *error)
{
    const enum timestamping_mode mode = setup->mode;
    struct timestamping *timestamping = memory_new(1, sizeof *timestamping);
    bool ready = true;
    timestamping->mode = mode;
    timestamping->awaited = memory_new(setup->count, sizeof *timestamping->awaited);
    for (size_t i = 0; ready && mode == TIMESTAMPING_HARDWARE && i < setup->count; i++) {
        const char *name = setup->interfaces[i];
        if (setup->may_wait && !if_nametoindex(name))
            snprintf(timestamping->awaited[timestamping->awaited_count++].name, IF_NAMESIZE, "%s", name);
        else
            ready = set_up_stack(timestamping, name, error);
    }
    if (ready && (mode == TIMESTAMPING_AUTO || mode == TIMESTAMPING_HARDWARE))
        ready = survey(timestamping, mode == TIMESTAMPING_HARDWARE && setup->count == 0, error);
    if (ready)
        return timestamping;
    timestamping_destroy(timestamping);
    return NULL;
}

void timestamping_destroy(struct timestamping *timestamping)
{
    for (size_t i = 0; timestamping && i < timestamping->count; i++)
        close(timestamping->nics[i].phc.fd);
    if (timestamping)
        free(timestamping->awaited);
    free(timestamping);
}

/* One that fails is tried again, as a bridge or a bond may yet get its ports. */
void timestamping_catch_up(struct timestamping *timestamping)
{
    struct error error;
    for (size_t i = timestamping->awaited_count; i-- > 0;) {
        struct awaited *awaited = &timestamping->awaited[i];
        if (!if_nametoindex(awaited->name))
            continue;
        if (set_up_stack(timestamping, awaited->name, &error)) {
            *awaited = timestamping->awaited[--timestamping->awaited_count];
        } else if (!awaited->refused) {
            log_warning("%s; the kernel's are used there", error.text);
            awaited->refused = true;
        }
    }
}

bool timestamping_is_waiting(const struct timestamping *timestamping)
{
    return timestamping->awaited_count > 0;
}

bool timestamping_uses_kernel(const struct timestamping *timestamping)
{
    return timestamping->mode != TIMESTAMPING_USER;
}

bool timestamping_uses_hardware(const struct timestamping *timestamping)
{
    return timestamping->mode == TIMESTAMPING_HARDWARE || timestamping->count > 0;
}

bool timestamping_transmits_in_hardware(const struct timestamping *timestamping)
{
    return timestamping->mode == TIMESTAMPING_HARDWARE;
}

enum timestamp_origin timestamping_best(const struct timestamping *timestamping, int interface)
{
    if (find(timestamping, interface))
        return TIMESTAMP_HARDWARE;
    return timestamping_uses_kernel(timestamping) ? TIMESTAMP_KERNEL : TIMESTAMP_USER;
}

int64_t timestamping_convert(const struct timestamping *timestamping, int interface, int64_t nic_time)
{
    /* Each thread tracks the clocks by itself, and only when packets come: no lock, and no idle wake-up. */
    static _Thread_local struct nic_clock models[MAX_NICS];
    static _Thread_local struct clock_watch system_clock;
    const struct stamping_nic *nic = find(timestamping, interface);
    if (!nic)
        return NANOS_UNKNOWN;
    const uint32_t steps = system_clock.steps;
    const int64_t now = clock_watch_read(&system_clock);
    if (steps != system_clock.steps)
        memset(models, 0, sizeof models);
    struct nic_clock *model = &models[nic->model];
    if (nic_clock_needs_reading(model, now)) {
        struct nic_clock_reading reading;
        if (!phc_read(&nic->phc, &reading))
            return NANOS_UNKNOWN;
        nic_clock_update(model, reading, now);
    }
    return nic_clock_to_system(model, nic_time);
}
