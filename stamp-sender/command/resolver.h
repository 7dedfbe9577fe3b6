/* Looks names up without holding up the loop: each lookup has a thread of its own. */
#ifndef SENDER_COMMAND_RESOLVER_H
#define SENDER_COMMAND_RESOLVER_H

#include "loop/loop.h"
#include "net/host.h"

struct resolver;
struct lookup;

/* `found` is NULL if the lookup failed. */
typedef void resolver_done(void *context, const struct host_addresses *found, const struct error *error);

struct resolver *resolver_create(struct loop *loop, resolver_done *done, struct error *error);

/* Does not wait for lookups that are under way. */
void resolver_destroy(struct resolver *resolver);

/* `done` is called later, in the loop's thread, unless the lookup is cancelled before. */
struct lookup *resolver_ask(struct resolver *resolver, const struct host *host, int family, void *context);
void resolver_cancel(struct lookup *lookup);

#endif
