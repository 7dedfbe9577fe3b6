#include "tests/unit/capacity_path.h"

#include "base/macros.h"
#include "base/memory.h"
#include "capacity/parameters.h"
#include "crypto/random.h"

#include <math.h>

#define START (1000 * NANOS_S)
#define UNIX_START (INT64_C(1800000000) * NANOS_S)
#define TICK (100 * NANOS_US)

enum { HEADER_SIZE = 32, LOAD_SLOTS = 1 << 18, STATUS_SLOTS = 256 };

/* A first-in, first-out line that keeps `kept` octets of each datagram. */
struct line {
    struct flight {
        int64_t arrival;
        size_t size;
    } * flights;
    uint8_t *octets;
    size_t slots, kept, head, tail;
};

struct simulation {
    const struct path *path;
    struct path_run *run;
    struct transfer *sender, *receiver;
    struct line load, status;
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

static void line_add(struct line *line, struct bytes datagram, int64_t arrival)
{
    if (line->tail - line->head == line->slots)
        abort();
    line->flights[line->tail % line->slots] = (struct flight){arrival, datagram.size};
    memcpy(line_slot(line, line->tail++), datagram.data, MIN(datagram.size, line->kept));
}

static void line_swap_last(const struct line *line)
{
    uint8_t header[HEADER_SIZE];
    memcpy(header, line_slot(line, line->tail - 1), sizeof header);
    memcpy(line_slot(line, line->tail - 1), line_slot(line, line->tail - 2), sizeof header);
    memcpy(line_slot(line, line->tail - 2), header, sizeof header);
}

static void line_deliver(struct line *line, struct transfer *to, int64_t now)
{
    static uint8_t datagram[RATE_JUMBO_SIZE];
    for (; line->head < line->tail && line->flights[line->head % line->slots].arrival <= now; line->head++) {
        const struct flight *flight = &line->flights[line->head % line->slots];
        memcpy(datagram, line_slot(line, line->head), line->kept);
        transfer_receive(to, (struct bytes){datagram, flight->size}, flight->arrival);
    }
}

static bool happens(struct simulation *simulation, double chance)
{
    return chance > 0 && random_fraction(&simulation->random) <= chance;
}

static void carry_load(struct simulation *simulation, struct bytes datagram, int64_t now)
{
    const struct path *path = simulation->path;
    const size_t size = datagram.size + simulation->sender->setup.shape.overhead;
    const int64_t rate = path->swing && (now - START) / path->swing % 2 ? path->other_rate : path->rate;
    const double waits = fmax(simulation->busy_until - (double)now, 0);
    simulation->run->sent++;
    simulation->run->last_load = now - START;
    if (waits > (double)(path->buffer + path->allowance) || happens(simulation, path->loss) ||
        (path->mtu && size > path->mtu) || (path->load_cut && now - START >= path->load_cut)) {
        simulation->run->dropped++;
        return;
    }
    simulation->busy_until = (double)now + waits + 8e9 * (double)size / (double)rate;
    const int64_t arrival = (path->allowance ? now : (int64_t)simulation->busy_until) + path->round_trip / 2;
    line_add(&simulation->load, datagram, arrival);
    if (happens(simulation, path->duplication))
        line_add(&simulation->load, datagram, arrival);
    else if (simulation->load.tail - simulation->load.head > 1 && happens(simulation, path->reordering))
        line_swap_last(&simulation->load);
}

static void carry_status(struct simulation *simulation, struct bytes datagram, int64_t now)
{
    const struct path *path = simulation->path;
    const int64_t time = now - START;
    simulation->run->last_status = time;
    if (happens(simulation, path->status_loss) || (path->status_cut && time >= path->status_cut))
        simulation->run->statuses_dropped++;
    else
        line_add(&simulation->status, datagram, now + path->round_trip / 2);
}

static void tick(struct simulation *simulation, int64_t now)
{
    static uint8_t room[RATE_JUMBO_SIZE];
    struct transfer *sender = simulation->sender;
    if (simulation->path->stall_at && now == START + simulation->path->stall_at)
        simulation->busy_until = fmax(simulation->busy_until, (double)now) + 40e6;
    line_deliver(&simulation->load, simulation->receiver, now);
    const struct bytes status = transfer_advance(simulation->receiver, now, now, BYTES_OF(room));
    if (status.size)
        carry_status(simulation, status, now);

    line_deliver(&simulation->status, sender, now);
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

const struct path_run *path_run(const struct path *path, const struct transfer_setup *server)
{
    static struct path_run run;
    transfer_free(&run.client);
    transfer_free(&run.server);
    memset(&run, 0, sizeof run);

    const bool up = server->agreed.direction == ACTIVATION_UP;
    struct transfer_setup client = *server;
    client.server = false;
    client.ceiling = RATE_HIGHEST;
    client.agreed.rate = transfer_opening_order(server);
    memcpy(client.auth.own_key, server->auth.peer_key, HMAC_SIZE);
    memcpy(client.auth.peer_key, server->auth.own_key, HMAC_SIZE);
    transfer_init(&run.server, server, START, UNIX_START + (up ? path->clock_offset : 0));
    transfer_init(&run.client, &client, START, UNIX_START + (up ? 0 : path->clock_offset));

    struct simulation simulation = {path,
                                    &run,
                                    up ? &run.client : &run.server,
                                    up ? &run.server : &run.client,
                                    line_make(LOAD_SLOTS, HEADER_SIZE),
                                    line_make(STATUS_SLOTS, PDU_MAX_SIZE),
                                    {path->seed}};
    for (int64_t now = START;
         run.client.progress.state != TRANSFER_ENDED || run.server.progress.state != TRANSFER_ENDED;
         now += TICK)
        tick(&simulation, now);
    free(simulation.load.flights);
    free(simulation.load.octets);
    free(simulation.status.flights);
    free(simulation.status.octets);
    return &run;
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
