#include "udp/route.h"

#include "udp/path.h"
#include "udp/private.h"

#include <net/if.h>
#include <unistd.h>

/* Gives the twin all that a route may depend on, but for the source port. */
static bool imitate(const struct udp *twin, const struct udp *udp, uint8_t traffic_class)
{
    union address_socket name;
    const socklen_t name_size = address_to_socket(&twin->local, &name);
    char interface[IF_NAMESIZE] = "";
    socklen_t size = sizeof interface;
    struct error error;
    if (udp->on_interface && (getsockopt(udp->fd, SOL_SOCKET, SO_BINDTODEVICE, interface, &size) < 0 ||
                              !udp_bind_interface(twin, interface, &error)))
        return false;
    return (!udp->mark || udp_set_option(twin, SOL_SOCKET, SO_MARK, (int)udp->mark)) &&
           udp_set_ip_option(twin, IP_TOS, IPV6_TCLASS, traffic_class) &&
           bind(twin->fd, &name.any, name_size) == 0;
}

/* Only a connected socket tells its route, and one that is connected would not hear other addresses. */
struct udp_route udp_route_find(const struct udp *udp, const struct address *peer, uint8_t traffic_class)
{
    struct udp twin = {.fd = socket(udp->local.family, SOCK_DGRAM | SOCK_CLOEXEC, 0), .local = udp->local};
    struct udp_route route = {0};
    struct error error;
    twin.local.port = 0;
    if (twin.fd < 0)
        return route;
    if (imitate(&twin, udp, traffic_class) && udp_path_connect(&twin, peer, &error)) {
        route = (struct udp_route){.source = twin.local, .mtu = udp_path_mtu(&twin)};
        route.source.port = udp->local.port;
    }
    close(twin.fd);
    return route;
}
