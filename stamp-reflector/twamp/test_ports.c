#include "stamp-reflector/twamp/test_ports.h"

#include "base/memory.h"

/* A socket is bound to an interface's index, so it is of no use once that has been made anew. */
static bool serves(const struct test_socket *socket, const struct config_listener *place)
{
    return address_equal(&socket->place.address, &place->address) &&
           strcmp(socket->place.interface, place->interface) == 0 &&
           !(*place->interface && udp_is_off_interface(worker_port_socket(socket->port), place->interface));
}

struct test_socket *test_ports_hold(struct test_ports *ports, const struct config_listener *place)
{
    struct test_socket *socket = ports->first;
    while (socket && !serves(socket, place))
        socket = socket->next;
    if (!socket) {
        const size_t worker = ports->opened % ports->worker_count;
        struct worker_port *port = worker_open_port(ports->workers[worker], ports->config, place);
        if (!port)
            return NULL;
        socket = memory_new(1, sizeof *socket);
        *socket = (struct test_socket){.next = ports->first, .place = *place, .worker = worker, .port = port};
        socket->place.address.port = udp_local(worker_port_socket(port))->port;
        ports->first = socket;
        ports->opened++;
    }
    socket->holders++;
    return socket;
}

void test_ports_release(struct test_ports *ports, struct test_socket *socket)
{
    if (!socket || --socket->holders)
        return;
    struct test_socket **link = &ports->first;
    while (*link != socket)
        link = &(*link)->next;
    *link = socket->next;
    worker_close_port(ports->workers[socket->worker], socket->port);
    free(socket);
}
