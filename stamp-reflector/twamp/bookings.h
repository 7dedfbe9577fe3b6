/*
 * The test sessions that clients have asked for, from the request to the end of their Timeout. A booking
 * holds a port, and while it runs, a managed session in each worker that the port's probes can reach.
 */
#ifndef REFLECTOR_TWAMP_BOOKINGS_H
#define REFLECTOR_TWAMP_BOOKINGS_H

#include "stamp-reflector/twamp/counters.h"
#include "stamp-reflector/twamp/test_ports.h"

struct booking;

/* Its owner sets the members up to the gap, and zeroes the rest. */
struct bookings {
    struct loop *loop;
    const struct config *config;   /* in force */
    uint64_t *counters;            /* by enum twamp_counter */
    void (*deserted)(void *owner); /* the last of its running sessions has ended for want of probes */
    struct test_ports ports;

    struct booking *first; /* the oldest */
    size_t count;
};

struct booking_order {
    void *owner;                  /* its connection */
    struct config_listener place; /* the listener that this came to, with the interface for a test port */
    struct managed_terms terms;   /* the local port is the client's wish */
    const struct twamp_setup *setup;
    const struct twamp_keys *keys;
    struct twamp_sid sid;
    int64_t timeout;
};

/* Returns TWAMP_SESSIONS_ACCEPTED and sets the port, or else the reason to refuse. */
enum twamp_counter bookings_add(struct bookings *bookings, const struct booking_order *order, uint16_t *port);

void bookings_start(struct bookings *bookings, const void *owner);

/* They are no longer the owner's. With `lingers`, those that ran go on for their Timeout. */
void bookings_stop(struct bookings *bookings, const void *owner, bool lingers);

void bookings_free(struct bookings *bookings);

struct booking_listing {
    struct session session;
    size_t worker;
    enum twamp_mode mode;
    const char *user, *state;
    uint8_t dscp;
};

void bookings_list(const struct bookings *bookings,
                   void (*take)(void *context, const struct booking_listing *listing), void *context);

#endif
