/* One control connection on a loop: it takes a client from the first SYN to running sessions, and watches on.
 */
#ifndef SENDER_TWAMP_CONNECTION_H
#define SENDER_TWAMP_CONNECTION_H

#include "loop/errands.h"
#include "stamp-sender/twamp/client.h"

struct twamp_connection;

struct twamp_dial {
    struct loop *loop;
    struct errands *errands;
    const struct target_options *options;
    const struct key *pass_phrase; /* for the keyed modes */
    /* Its sessions run, or it has failed. It may be closed from here, and is never called by this module's
     * functions. */
    void (*changed)(void *context, struct twamp_connection *connection);
    void *context;
};

struct twamp_connection {
    const struct twamp_dial *dial;
    struct twamp_client client;
    struct address local; /* once it is connected */
    struct loop_watch watch;
    struct loop_timer deadline;
    struct errand *errand;
    struct twamp_booking bookings[];
};

/* Asks for a session for each of the bookings. The dial outlives it. */
struct twamp_connection *twamp_connection_open(const struct twamp_dial *dial, const struct address *server,
                                               const struct twamp_booking *bookings, size_t count);

/* Stops the sessions, if they run. Takes NULL. */
void twamp_connection_close(struct twamp_connection *connection);

#endif
