/* The UDP ports that are open for TWAMP sessions alone. Each is served by one worker, and may be shared. */
#ifndef REFLECTOR_TWAMP_TEST_PORTS_H
#define REFLECTOR_TWAMP_TEST_PORTS_H

#include "stamp-reflector/worker/worker.h"

struct test_socket {
    struct test_socket *next;
    struct config_listener place;
    size_t worker;
    struct worker_port *port;
    size_t holders;
};

/* Its owner sets the members up to the gap, and zeroes the rest. */
struct test_ports {
    const struct config *config; /* that the daemon began with */
    struct worker *const *workers;
    size_t worker_count;

    struct test_socket *first;
    size_t opened;
};

/* With port 0 the kernel picks one. On failure NULL, and errno tells the cause. */
struct test_socket *test_ports_hold(struct test_ports *ports, const struct config_listener *place);

/* Takes NULL. */
void test_ports_release(struct test_ports *ports, struct test_socket *socket);

#endif
