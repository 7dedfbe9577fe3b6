/* The server's running flows. The caller of each function holds the server's lock. */
#ifndef REFLECTOR_CAPACITY_SERVER_FLOWS_H
#define REFLECTOR_CAPACITY_SERVER_FLOWS_H

#include "stamp-reflector/capacity/server_private.h"

#include <jansson.h>

/* Clears away flows that have ended, and brings the roster and the other flows up to date with each other. */
void capacity_server_tend(struct capacity_server *server);

/* Frees the port and its seat, and counts what its flow did. */
void capacity_server_release(struct test_port *port);

/* Returns a flat object about the port's flow, for the status page. */
json_t *capacity_server_describe(const struct test_port *port, int64_t now);

#endif
