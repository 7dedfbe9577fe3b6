#include "stamp/tlv/destination_node.h"

static bool is_valid(struct bytes value)
{
    return address_read(value, 0).family != AF_UNSPEC;
}

const struct tlv_codec tlv_destination_node_codec = {
    .name = "destination-node",
    .min_length = sizeof(struct in_addr),
    .max_length = sizeof(struct in6_addr),
    .is_valid = is_valid,
    .steers = true,
};
