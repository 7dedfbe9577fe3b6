/* The capacity server. It runs in threads of its own; these functions are for the main thread. */
#ifndef REFLECTOR_CAPACITY_SERVER_H
#define REFLECTOR_CAPACITY_SERVER_H

#include "net/link_table.h"
#include "stamp-reflector/capacity/counters.h"
#include "udp/timestamping.h"

#include <jansson.h>

struct config;
struct capacity_server;

/* Opens the control ports, and starts no thread. */
struct capacity_server *capacity_server_create(const struct config *config,
                                               const struct timestamping *timestamping, struct error *error);

/* Call it once privileges are dropped: it warns if flows will then get small socket buffers. */
bool capacity_server_start(struct capacity_server *server, struct error *error);

/* Copies what it needs. Running tests go on; only a new max_rate touches them. */
void capacity_server_reload(struct capacity_server *server, const struct config *config);

/* Binds to the interfaces that have appeared, or were made anew. */
void capacity_server_rebind(struct capacity_server *server);

/* Changes to `links`, by which it runs each test in the VRF that the request came from. */
void capacity_server_set_links(struct capacity_server *server, const struct link_table *links);

/* Tells the clients of running tests to stop. Takes NULL. */
void capacity_server_destroy(struct capacity_server *server);

/* An array with a flat object for each running flow. */
json_t *capacity_server_tests(struct capacity_server *server);
void capacity_server_counters(struct capacity_server *server, uint64_t values[CAPACITY_COUNTERS]);

#endif
