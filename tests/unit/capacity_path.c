#include "tests/unit/capacity_path.h"

#include "base/macros.h"
#include "base/memory.h"
#include "capacity/parameters.h"
#include "crypto/random.h"

#include <math.h>

#define START (1000 * NANOS_S)
#define UNIX_START (INT64_C(1800000000) * NANOS_S)
#define TICK (100 * NANOS_US)
#define JITTER_LASTS (5 * NANOS_MS)
#define USUAL_LATENESS (3 * NANOS_MS)
#define LOSS_BURST (10 * NANOS_MS)
#define DETOUR (30 * NANOS_MS)

enum { HEADER_SIZE = 32, LOAD_SLOTS = 1 << 18, STATUS_SLOTS = 256 };

/* A first-in, first-out line that keeps `kept` octets of each datagram. */
struct line {
    struct flight {
        int64_t arrival;
        size_t size;
        unsigned ecn;
    } * flights;
    uint8_t *octets;
    size_t slots, kept, head, tail;
};

/* The delay of one direction. */
struct way {
    int64_t extra, extra_until, last_arrival;
};

struct simulation {
    const struct path *path;
    struct path_run *run;
    struct simulation *opposite; /* or NULL */
    struct transfer *sender, *receiver;
    struct line load, late, status;
    struct way forward, back;
    int64_t lossy_until;
    struct random random;
    double busy_until; /* of the bottleneck; for a policer, when its bucket will be full */
};

static struct line line_make(size_t slots, size_t kept)
{
    return (struct line){memory_new(slots, sizeof(struct flight)), memory_new(slots, kept), slots, kept};
}

static uint8_t *line_slot(const struct line *line, size_t index)
{
    return line->octets + index % line->slots * line->kept;
}

static void line_add(struct line *line, struct bytes datagram, int64_t arrival, unsigned ecn)
{
    if (line->tail - line->head == line->slots)
        abort();
    line->flights[line->tail % line->slots] =
        (struct flight){.arrival = arrival, .size = datagram.size, .ecn = ecn};
    memcpy(line_slot(line, line->tail++), datagram.data, MIN(datagram.size, line->kept));
}

static int64_t line_next(const struct line *line)
{
    return line->head < line->tail ? line->flights[line->head % line->slots].arrival : NANOS_NEVER;
}

static void line_deliver_one(struct line *line, struct transfer *to)
{
    static uint8_t datagram[RATE_JUMBO_SIZE];
    const struct flight *flight = &line->flights[line->head % line->slots];
    memcpy(datagram, line_slot(line, line->head++), line->kept);
    transfer_receive(to, (struct bytes){datagram, flight->size}, flight->arrival, flight->ecn);
}

static void line_free(const struct line *line)
{
    free(line->flights);
    free(line->octets);
}

static bool happens(struct simulation *simulation, double chance)
{
    return chance > 0 && random_fraction(&simulation->random) <= chance;
}

static int64_t arrival_by(struct simulation *simulation, struct way *way, int64_t leaves)
{
    const struct path *path = simulation->path;
    if (path->jitter && leaves > way->extra_until) {
        way->extra = (int64_t)(random_fraction(&simulation->random) * (double)path->jitter);
        way->extra_until = leaves + JITTER_LASTS;
    }
    int64_t arrival = leaves + path->round_trip / 2 + way->extra;
    if (path->slot)
        arrival = (arrival + path->slot - 1) / path->slot * path->slot;
    way->last_arrival = MAX(arrival, way->last_arrival);
    return way->last_arrival;
}

/* Returns when a packet of this IP size leaves the bottleneck, or NANOS_NEVER if there is no room for it. */
static int64_t pass_bottleneck(struct simulation *simulation, size_t size, int64_t now)
{
    const struct path *path = simulation->path;
    const int64_t rate = path->swing && (now - START) / path->swing % 2 ? path->other_rate : path->rate;
    const double waits = fmax(simulation->busy_until - (double)now, -(double)path->burst);
    const double takes = 8e9 * (double)size / (double)rate;
    if (path->allowance ? waits + takes > (double)path->allowance : waits > (double)path->buffer)
        return NANOS_NEVER;
    simulation->busy_until = (double)now + waits + takes;
    if (path->shared && simulation->opposite)
        simulation->opposite->busy_until = simulation->busy_until;
    return path->allowance ? now : MAX((int64_t)simulation->busy_until, now);
}

static unsigned ecn_after(struct simulation *simulation, int64_t waited)
{
    const struct path *path = simulation->path;
    const unsigned ecn = path->clears_ecn ? 0 : dscp_ecn_of(simulation->sender->setup.agreed.traffic_class);
    return ecn && ((path->marks_above && waited > path->marks_above) || happens(simulation, path->marking))
               ? DSCP_ECN_CE
               : ecn;
}

static void carry_load(struct simulation *simulation, struct bytes datagram, int64_t now)
{
    const struct path *path = simulation->path;
    const int64_t time = now - START;
    const size_t size = datagram.size + simulation->sender->setup.shape.overhead;
    const int64_t waited = (int64_t)simulation->busy_until - now;
    const bool vanishes = happens(simulation, path->loss) || now < simulation->lossy_until ||
                          (path->mtu && size > path->mtu) || (path->load_cut && time >= path->load_cut);
    const int64_t leaves = vanishes ? NANOS_NEVER : pass_bottleneck(simulation, size, now);
    simulation->run->sent++;
    simulation->run->last_load = time;
    if (leaves == NANOS_NEVER) {
        simulation->run->dropped++;
        return;
    }
    const unsigned ecn = ecn_after(simulation, waited);
    const int64_t detour = path->longer_at && time >= path->longer_at ? DETOUR : 0;
    const int64_t arrival = arrival_by(simulation, &simulation->forward, leaves + detour);
    if (happens(simulation, path->reordering))
        line_add(&simulation->late, datagram, arrival + (path->lateness ? path->lateness : USUAL_LATENESS),
                 ecn);
    else
        line_add(&simulation->load, datagram, arrival, ecn);
    if (happens(simulation, path->duplication))
        line_add(&simulation->load, datagram, arrival, ecn);
}

static void deliver_load(struct simulation *simulation, int64_t now)
{
    struct line *load = &simulation->load;
    struct line *late = &simulation->late;
    while (MIN(line_next(load), line_next(late)) <= now)
        line_deliver_one(line_next(late) < line_next(load) ? late : load, simulation->receiver);
}

static void carry_status(struct simulation *simulation, struct bytes datagram, int64_t now)
{
    const struct path *path = simulation->path;
    const int64_t time = now - START;
    const size_t size = datagram.size + simulation->sender->setup.shape.overhead;
    const int64_t leaves = simulation->opposite ? pass_bottleneck(simulation->opposite, size, now) : now;
    simulation->run->last_status = time;
    if (happens(simulation, path->status_loss) || leaves == NANOS_NEVER ||
        (path->status_cut && time >= path->status_cut))
        simulation->run->statuses_dropped++;
    else
        line_add(&simulation->status, datagram, arrival_by(simulation, &simulation->back, leaves), 0);
}

static void tick(struct simulation *simulation, int64_t now)
{
    static uint8_t room[RATE_JUMBO_SIZE];
    struct transfer *sender = simulation->sender;
    if (simulation->path->stall_at && now == START + simulation->path->stall_at)
        simulation->busy_until = fmax(simulation->busy_until, (double)now) + 40e6;
    if (happens(simulation, simulation->path->loss_bursts * TICK / NANOS_S))
        simulation->lossy_until = now + LOSS_BURST;
    deliver_load(simulation, now);
    const struct bytes status = transfer_advance(simulation->receiver, now, now, BYTES_OF(room));
    if (status.size)
        carry_status(simulation, status, now);

    while (line_next(&simulation->status) <= now)
        line_deliver_one(&simulation->status, sender);
    const struct bytes stop = transfer_advance(sender, now, now, BYTES_OF(room));
    if (stop.size)
        carry_load(simulation, stop, now);
    for (struct load_burst due; (due = transfer_load_due(sender, now)).count;) {
        for (uint32_t i = 0; i < due.count; i++) {
            transfer_write_load(sender, due.size, now, (struct bytes){room, due.size});
            transfer_load_sent(sender, 1, now);
            carry_load(simulation, (struct bytes){room, due.size}, now);
        }
    }
    simulation->run->highest_rate = MAX(simulation->run->highest_rate, sender->progress.rate);
    simulation->run->rates[(size_t)((now - START) / (10 * NANOS_MS)) % COUNT_OF(simulation->run->rates)] =
        sender->progress.rate;
}

struct transfer_setup path_setup(enum activation_direction direction, uint32_t seconds)
{
    struct transfer_setup setup = {.server = true,
                                   .shape = rate_shape_make(20, false, 0, 0),
                                   .search = SEARCH_SETTINGS_STANDARD,
                                   .timeouts = TRANSFER_TIMEOUTS_STANDARD,
                                   .ceiling = RATE_HIGHEST,
                                   .subintervals = seconds};
    setup.agreed = (struct activation_pdu){.version = 20,
                                           .direction = direction,
                                           .duration_s = seconds,
                                           .row = ACTIVATION_SEARCH,
                                           .error_limit = 10,
                                           .loss_only = 1};
    parameters_mend(&setup.agreed);
    return setup;
}

static struct simulation begin(struct path_run *run, const struct path *path,
                               const struct transfer_setup *server)
{
    transfer_free(&run->client);
    transfer_free(&run->server);
    memset(run, 0, sizeof *run);

    const bool up = server->agreed.direction == ACTIVATION_UP;
    struct transfer_setup client = *server;
    client.server = false;
    client.ceiling = RATE_HIGHEST;
    client.round_trip = path->round_trip;
    client.agreed.rate = transfer_opening_order(server);
    memcpy(client.auth.own_key, server->auth.peer_key, HMAC_SIZE);
    memcpy(client.auth.peer_key, server->auth.own_key, HMAC_SIZE);
    transfer_init(&run->server, server, START, UNIX_START + (up ? path->clock_offset : 0));
    transfer_init(&run->client, &client, START, UNIX_START + (up ? 0 : path->clock_offset));
    return (struct simulation){.path = path,
                               .run = run,
                               .sender = up ? &run->client : &run->server,
                               .receiver = up ? &run->server : &run->client,
                               .load = line_make(LOAD_SLOTS, HEADER_SIZE),
                               .late = line_make(LOAD_SLOTS, HEADER_SIZE),
                               .status = line_make(STATUS_SLOTS, PDU_MAX_SIZE),
                               .random = {path->seed}};
}

static void simulate(struct simulation *simulations, size_t count)
{
    struct random order = {simulations->path->seed};
    bool running = true;
    for (int64_t now = START; running; now += TICK) {
        /* Chance picks who is first, or a status message would always find the buffer full, or never. */
        const size_t first = count > 1 ? (size_t)(random_next(&order) % count) : 0;
        running = false;
        for (size_t i = 0; i < count; i++) {
            struct simulation *simulation = &simulations[(first + i) % count];
            tick(simulation, now);
            running |= simulation->sender->progress.state != TRANSFER_ENDED ||
                       simulation->receiver->progress.state != TRANSFER_ENDED;
        }
    }
    for (size_t i = 0; i < count; i++) {
        line_free(&simulations[i].load);
        line_free(&simulations[i].late);
        line_free(&simulations[i].status);
    }
}

const struct path_run *path_run(const struct path *path, const struct transfer_setup *server)
{
    static struct path_run run;
    struct simulation simulation = begin(&run, path, server);
    simulate(&simulation, 1);
    return &run;
}

const struct path_run *path_run_pair(const struct path paths[2], const struct transfer_setup *server)
{
    static struct path_run runs[2];
    struct simulation simulations[2];
    for (size_t i = 0; i < 2; i++) {
        struct transfer_setup setup = *server;
        setup.agreed.direction = i ? ACTIVATION_UP : ACTIVATION_DOWN;
        setup.agreed.extras |= ACTIVATION_PAIRED;
        setup.agreed.one_way = 1;
        simulations[i] = begin(&runs[i], &paths[i], &setup);
        simulations[i].opposite = &simulations[1 - i];
    }
    simulate(simulations, 2);
    return runs;
}

double path_rate(const struct path_run *run, uint32_t subinterval)
{
    return intake_rate(&run->client.subintervals[subinterval], run->client.setup.shape.overhead);
}

double path_maximum(const struct path_run *run)
{
    double maximum = 0;
    for (uint32_t i = 0; i < run->client.progress.finished; i++)
        maximum = fmax(maximum, path_rate(run, i));
    return maximum;
}
