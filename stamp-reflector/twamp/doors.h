/* The TCP sockets on which control connections come: one for each of the daemon's listeners. */
#ifndef REFLECTOR_TWAMP_DOORS_H
#define REFLECTOR_TWAMP_DOORS_H

#include "loop/loop.h"
#include "stamp-reflector/config/config.h"

struct doors;

struct doors_owner {
    struct loop *loop;
    void (*accepted)(void *context, int fd, const struct config_listener *listener);
    void *context;
};

/* `config` outlives them. */
struct doors *doors_open(const struct config *config, struct doors_owner owner, struct error *error);

/* Takes NULL. */
void doors_close(struct doors *doors);

/* Opens those whose interface has appeared, and follows one that was made anew. */
void doors_rebind(struct doors *doors);

#endif
