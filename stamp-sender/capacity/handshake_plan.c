#include "stamp-sender/capacity/handshake_plan.h"

#include "net/dscp.h"

struct activation_pdu handshake_plan_request(const struct handshake_plan *plan, size_t flow)
{
    struct activation_pdu request = plan->request;
    request.row = plan->rows[flow];
    if (request.extras & ACTIVATION_PAIRED)
        request.direction = flow < plan->flows / 2 ? ACTIVATION_DOWN : ACTIVATION_UP;
    /* Downstream the client counts the marks itself. */
    if (request.direction == ACTIVATION_UP && !request.ce_threshold &&
        plan->auth_mode != PDU_AUTH_STATUS_TOO && dscp_ecn_is_capable(dscp_ecn_of(request.traffic_class))) {
        request.extras |= ACTIVATION_COUNT_CE;
        request.ce_threshold = ACTIVATION_CE_SCALE;
    }
    return request;
}

static void add_door(struct handshake_plan *plan, struct address address, uint16_t port, unsigned version)
{
    address.port = port;
    plan->doors[plan->door_count++] = (struct door){address, version};
}

void handshake_plan_doors(struct handshake_plan *plan, const struct host_addresses *addresses, uint16_t port,
                          unsigned version)
{
    const unsigned first = version ? version : 20;
    plan->door_count = 0;
    plan->may_fall_back = !version && !plan->key;
    for (size_t i = 0; i < addresses->count; i++) {
        const struct address address = addresses->addresses[i];
        if (port) {
            add_door(plan, address, port, first);
        } else {
            add_door(plan, address, first == 20 ? PDU_PORT : PDU_OLD_PORT, first);
            add_door(plan, address, first == 20 ? PDU_OLD_PORT : PDU_PORT, first);
        }
        /* A server of an early version ignores the later layout, and has only one flow to a test. */
        if (plan->may_fall_back && plan->flows == 1)
            add_door(plan, address, port ? port : PDU_OLD_PORT, 8);
    }
}
