#include "stamp-reflector/twamp/bookings.h"

#include "base/log.h"
#include "base/memory.h"
#include "base/units.h"
#include "clock/clock.h"
#include "crypto/random.h"

#include <errno.h>

/* A client may ask for any Timeout, but no probe is under way for longer. */
#define LONGEST_TIMEOUT NANOS_MINUTE

/* So many ports of a range are tried that turn out to be taken by other programs. */
enum { PORT_TRIES = 256 };

enum booking_state { BOOKING_ACCEPTED, BOOKING_RUNNING, BOOKING_STOPPED };

struct booking {
    struct booking *next;
    struct bookings *bookings;
    void *owner; /* NULL once it is stopped */
    enum booking_state state;
    char user[TWAMP_USER_SIZE + 1];
    int64_t booked_at, timeout;
    struct loop_timer timer;
    struct test_socket *socket; /* NULL on a listener's own port, which every worker serves */
    struct managed_heard heard;
    size_t copies;
    struct managed managed[]; /* one for each worker that may get its probes */
};

static size_t worker_index(const struct booking *booking, size_t copy)
{
    return booking->socket ? booking->socket->worker : copy;
}

static struct worker *worker_of(const struct booking *booking, size_t copy)
{
    return booking->bookings->ports.workers[worker_index(booking, copy)];
}

static void cancel(struct booking *booking)
{
    struct bookings *bookings = booking->bookings;
    struct booking **link = &bookings->first;
    while (*link != booking)
        link = &(*link)->next;
    *link = booking->next;
    bookings->count--;
    for (size_t i = 0; i < booking->copies; i++) {
        if (booking->state != BOOKING_ACCEPTED)
            worker_remove_managed(worker_of(booking, i), &booking->managed[i]);
        twamp_guard_free(&booking->managed[i].guard);
    }
    loop_set_timer(bookings->loop, &booking->timer, NANOS_NEVER);
    test_ports_release(&bookings->ports, booking->socket);
    free(booking);
}

/* With the session of the worker that has had the latest probe. */
static struct booking_listing describe(const struct booking *booking)
{
    static const char *const states[] = {"accepted", "running", "stopped"};
    const struct managed *first = booking->managed;
    struct booking_listing listing = {.session = managed_fresh_session(&first->terms, booking->booked_at),
                                      .worker = worker_index(booking, 0),
                                      .mode = first->guard.mode,
                                      .user = booking->user,
                                      .state = states[booking->state],
                                      .dscp = first->terms.dscp};
    for (size_t i = 0; booking->state != BOOKING_ACCEPTED && i < booking->copies; i++) {
        const struct session session = worker_read_managed(worker_of(booking, i), &booking->managed[i]);
        if (session.seen_at > listing.session.seen_at || i == 0) {
            listing.session = session;
            listing.worker = worker_index(booking, i);
        }
    }
    return listing;
}

static bool has_any(const struct bookings *bookings, const void *owner)
{
    const struct booking *booking = bookings->first;
    while (booking && booking->owner != owner)
        booking = booking->next;
    return booking != NULL;
}

/* For a running session this is REFWAIT, and for a stopped one its Timeout. */
static void expired(void *context, int64_t now)
{
    struct booking *booking = context;
    struct bookings *bookings = booking->bookings;
    const int64_t idle = bookings->config->limits.idle;
    const struct session session = describe(booking).session;
    if (booking->state == BOOKING_RUNNING && session.seen_at + idle > now) {
        loop_set_timer(bookings->loop, &booking->timer, session.seen_at + idle);
        return;
    }
    if (booking->state == BOOKING_RUNNING) {
        bookings->counters[TWAMP_SESSIONS_EXPIRED]++;
        log_event("TWAMP session of %s ended: no probe came for %s", address_text(&session.key.sender).text,
                  units_duration(idle).text);
    }
    void *const owner = booking->owner;
    cancel(booking);
    if (owner && !has_any(bookings, owner))
        bookings->deserted(owner);
}

static bool is_keyed(enum twamp_mode mode)
{
    return mode != TWAMP_OPEN;
}

/* A stopped session gives way to a new one. Returns false if the limit is reached without those. */
static bool make_room(struct bookings *bookings, const struct booking_order *order, bool of_source,
                      int64_t limit)
{
    struct booking *stopped = NULL;
    int64_t count = 0;
    for (struct booking *booking = bookings->first; booking; booking = booking->next) {
        if (is_keyed(booking->managed->guard.mode) != is_keyed(order->setup->mode) ||
            (of_source && !source_limit_is_same(&booking->managed->terms.client, &order->terms.client)))
            continue;
        count++;
        if (!stopped && booking->state == BOOKING_STOPPED)
            stopped = booking;
    }
    if (count < limit || !stopped)
        return count < limit;
    cancel(stopped);
    return make_room(bookings, order, of_source, limit);
}

/* Whether a new session on the port could be mistaken for another of the client, should a NAT change its own.
 */
static bool is_awaited_on(const struct bookings *bookings, const struct booking_order *order, uint16_t port)
{
    for (const struct booking *booking = bookings->first; booking; booking = booking->next) {
        const struct managed_terms *terms = &booking->managed->terms;
        if (terms->local.port == port && booking->state != BOOKING_STOPPED && !booking->heard.port &&
            address_same_ip(&terms->client, &order->terms.client))
            return true;
    }
    return false;
}

struct seat {
    uint16_t port; /* 0: there is none, and errno tells why */
    struct test_socket *socket;
};

static struct seat take_seat(struct bookings *bookings, const struct booking_order *order, uint16_t port)
{
    struct config_listener place = order->place;
    if (port == place.address.port)
        return (struct seat){.port = port};
    place.address.port = port;
    struct test_socket *socket = test_ports_hold(&bookings->ports, &place);
    return (struct seat){.port = socket ? socket->place.address.port : 0, .socket = socket};
}

/* From a random start. */
static struct seat search_range(struct bookings *bookings, const struct booking_order *order,
                                bool takes_awaited)
{
    const struct port_range *range = &bookings->config->twamp.test_ports;
    const uint64_t size = (uint64_t)(range->last - range->first + 1);
    const uint64_t start = random_secret() % size;
    struct seat seat = {0};
    for (uint64_t i = 0, tries = 0; !seat.port && i < size && tries < PORT_TRIES; i++) {
        const uint16_t port = (uint16_t)((uint64_t)range->first + (start + i) % size);
        if (!takes_awaited && is_awaited_on(bookings, order, port))
            continue;
        seat = take_seat(bookings, order, port);
        tries += errno == EADDRINUSE ? 1 : PORT_TRIES;
    }
    return seat;
}

/* The client's wish comes first, as some clients send there whatever they are told. */
static struct seat find_seat(struct bookings *bookings, const struct booking_order *order)
{
    const struct port_range *range = &bookings->config->twamp.test_ports;
    const uint16_t wish = order->terms.local.port;
    const bool is_permitted = range->first ? wish >= range->first && wish <= range->last
                                           : wish >= FIRST_FREE_PORT || wish == order->place.address.port;
    struct seat seat = {0};
    if (is_permitted && !is_awaited_on(bookings, order, wish))
        seat = take_seat(bookings, order, wish);
    if (!seat.port)
        seat = range->first ? search_range(bookings, order, false) : take_seat(bookings, order, 0);
    return seat.port || !range->first ? seat : search_range(bookings, order, true);
}

enum twamp_counter bookings_add(struct bookings *bookings, const struct booking_order *order, uint16_t *port)
{
    const struct twamp_limit *limit = &bookings->config->twamp.sessions;
    if (!make_room(bookings, order, true, limit->per_source) ||
        !make_room(bookings, order, false, limit->in_all))
        return TWAMP_REFUSED_SESSIONS;
    const struct seat seat = find_seat(bookings, order);
    if (!seat.port)
        return TWAMP_REFUSED_NO_PORT;
    const size_t copies = seat.socket ? 1 : bookings->ports.worker_count;
    struct booking *booking = memory_new(1, sizeof *booking + copies * sizeof *booking->managed);
    *booking = (struct booking){.bookings = bookings,
                                .owner = order->owner,
                                .booked_at = clock_monotonic(),
                                .timeout = MIN(order->timeout, LONGEST_TIMEOUT),
                                .timer = {expired, booking},
                                .socket = seat.socket,
                                .copies = copies};
    memcpy(booking->user, order->setup->user, sizeof booking->user);
    for (size_t i = 0; i < copies; i++) {
        booking->managed[i] =
            (struct managed){.terms = order->terms,
                             .heard = &booking->heard,
                             .guard = twamp_guard_create(order->setup->mode, order->keys, &order->sid)};
        booking->managed[i].terms.local.port = seat.port;
    }
    struct booking **link = &bookings->first;
    while (*link)
        link = &(*link)->next;
    *link = booking;
    bookings->count++;
    *port = seat.port;
    return TWAMP_SESSIONS_ACCEPTED;
}

void bookings_start(struct bookings *bookings, const void *owner)
{
    for (struct booking *booking = bookings->first; booking; booking = booking->next) {
        if (booking->owner != owner)
            continue;
        booking->state = BOOKING_RUNNING;
        for (size_t i = 0; i < booking->copies; i++)
            worker_add_managed(worker_of(booking, i), &booking->managed[i]);
        loop_set_timer(bookings->loop, &booking->timer, clock_monotonic() + bookings->config->limits.idle);
    }
}

void bookings_stop(struct bookings *bookings, const void *owner, bool lingers)
{
    for (struct booking *booking = bookings->first, *next; booking; booking = next) {
        next = booking->next;
        if (booking->owner != owner)
            continue;
        if (!lingers || booking->state == BOOKING_ACCEPTED) {
            cancel(booking);
            continue;
        }
        booking->owner = NULL;
        booking->state = BOOKING_STOPPED;
        for (size_t i = 0; i < booking->copies; i++)
            worker_stop_managed(worker_of(booking, i), &booking->managed[i]);
        loop_set_timer(bookings->loop, &booking->timer, clock_monotonic() + booking->timeout);
    }
}

void bookings_free(struct bookings *bookings)
{
    for (struct booking *booking = bookings->first, *next; booking; booking = next) {
        next = booking->next;
        cancel(booking);
    }
}

void bookings_list(const struct bookings *bookings,
                   void (*take)(void *context, const struct booking_listing *listing), void *context)
{
    for (const struct booking *booking = bookings->first; booking; booking = booking->next) {
        const struct booking_listing listing = describe(booking);
        take(context, &listing);
    }
}
