/* The TWAMP server. It runs on the main thread's loop, and the workers answer the probes of its sessions. */
#ifndef REFLECTOR_TWAMP_SERVER_H
#define REFLECTOR_TWAMP_SERVER_H

#include "stamp-reflector/twamp/bookings.h"

struct twamp_server;

/* Opens the TCP ports. `config` and the workers outlive it. */
struct twamp_server *twamp_server_create(struct loop *loop, const struct config *config,
                                         struct worker *const *workers, size_t worker_count,
                                         struct error *error);

/* Takes NULL. */
void twamp_server_destroy(struct twamp_server *server);

/*
 * Goes by `config` until the next call. Clients that it would no longer let in are sent away; the sessions of
 * the others run on. The configuration before must still have its keys.
 */
void twamp_server_reload(struct twamp_server *server, const struct config *config);

/* Binds to the interfaces that have appeared, or were made anew. */
void twamp_server_rebind(struct twamp_server *server);

/* Changes to `links`, by which each session is served in the VRF of its connection. */
void twamp_server_set_links(struct twamp_server *server, const struct link_table *links);

/* Returns the number of its connections. */
size_t twamp_server_count(const struct twamp_server *server, uint64_t values[TWAMP_COUNTERS]);

const struct bookings *twamp_server_bookings(const struct twamp_server *server);

#endif
