#include "stamp-reflector/capacity/server.h"

struct capacity_server *capacity_server_create(const struct config *config,
                                               const struct timestamping *timestamping, struct error *error)
{
    error_format(error, "capacity tests are not built");
    return NULL;
}
bool capacity_server_start(struct capacity_server *server, struct error *error)
{
    return true;
}
void capacity_server_reload(struct capacity_server *server, const struct config *config)
{
}
void capacity_server_rebind(struct capacity_server *server)
{
}
void capacity_server_destroy(struct capacity_server *server)
{
}
json_t *capacity_server_tests(struct capacity_server *server)
{
    return json_array();
}
void capacity_server_counters(struct capacity_server *server, uint64_t values[CAPACITY_COUNTERS])
{
    values[0] = 0;
}
