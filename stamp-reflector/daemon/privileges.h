/* Giving up what the daemon no longer needs. Call it before any thread starts. */
#ifndef REFLECTOR_DAEMON_PRIVILEGES_H
#define REFLECTOR_DAEMON_PRIVILEGES_H

#include "base/error.h"

bool privileges_check_user(const char *user, struct error *error);

/* Becomes `user` unless that is empty, and drops every capability but, if asked, CAP_NET_RAW. */
bool privileges_drop(const char *user, bool keep_net_raw, struct error *error);

#endif
