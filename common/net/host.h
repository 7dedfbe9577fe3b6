/* A host as the user writes it: name, name:port, 192.0.2.1:port, 2001:db8::1, [2001:db8::1]:port,
 * fe80::1%eth0. */
#ifndef NET_HOST_H
#define NET_HOST_H

#include "net/address.h"

enum { HOST_NAME_SIZE = 256, HOST_MAX_ADDRESSES = 8 };

struct host {
    char name[HOST_NAME_SIZE]; /* without brackets and port */
    uint16_t port;             /* 0: none was written */
    struct address literal;    /* if the name is an address */
};

/* Best first, each with the host's port. */
struct host_addresses {
    size_t count;
    struct address addresses[HOST_MAX_ADDRESSES];
};

bool host_parse(const char *text, struct host *host, struct error *error);

/* Whether a host that is an address can ever be probed. `family` may be AF_UNSPEC. */
bool host_check_literal(const struct host *host, int family, struct error *error);

/* Whether a name is of a form that can ever be resolved. An address passes. */
bool host_check_name(const struct host *host, struct error *error);

/* Blocks while a name is looked up. `family` may be AF_UNSPEC. Only unicast addresses are returned. */
bool host_resolve(const struct host *host, int family, struct host_addresses *found, struct error *error);

#endif
