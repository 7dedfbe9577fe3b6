/* Gets a test's servers to begin together, and leaves out those that will not. */
#ifndef SENDER_CAPACITY_MUSTER_H
#define SENDER_CAPACITY_MUSTER_H

#include "stamp-sender/capacity/allotment.h"
#include "stamp-sender/capacity/dial.h"

struct muster_setup {
    struct dial_setup dial;
    const struct sender_options *options;
    const struct key *key; /* or NULL */
    struct sites sites;
    const struct site *needed; /* it ends as soon as this one is left out; or NULL */
};

struct muster {
    struct call *calls; /* with the servers that have accepted the test, and are now waiting for it */
    size_t count;       /* 0: there is no test, for the reason below */
    struct error error;
    struct handshake_failure failure;
};

/* Runs the loop. Returns false on a local error. Either way the muster must be freed. */
bool muster_run(struct muster *muster, const struct muster_setup *setup, const struct load_wishes *wishes);

/* Also closes the sockets that the calls still have. */
void muster_free(struct muster *muster);

#endif
