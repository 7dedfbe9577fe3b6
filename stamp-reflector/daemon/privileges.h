/* Giving up what the daemon no longer needs. Call it before any thread starts, the log's too. */
#ifndef REFLECTOR_DAEMON_PRIVILEGES_H
#define REFLECTOR_DAEMON_PRIVILEGES_H

#include "base/error.h"

bool privileges_check_user(const char *user, struct error *error);

/* What the daemon will have to do to sockets later on. */
struct privileges {
    bool binding;   /* to an interface; CAP_NET_RAW is kept if it is held */
    bool marking;   /* CAP_NET_RAW as well, or CAP_NET_ADMIN where the kernel wants that */
    bool routing;   /* through segments; CAP_NET_RAW where the kernel wants it */
    bool low_port;  /* CAP_NET_BIND_SERVICE */
    bool nic_setup; /* CAP_NET_ADMIN */
};

/* Becomes `user` unless that is empty, and drops every capability that is not needed. */
bool privileges_drop(const char *user, struct privileges kept, struct error *error);

#endif
