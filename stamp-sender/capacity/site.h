/* One of the hosts that a test is spread over, and what the phases of a command have learnt of it. */
#ifndef SENDER_CAPACITY_SITE_H
#define SENDER_CAPACITY_SITE_H

#include "stamp-sender/capacity/refusal.h"

/* Its owner sets the names and the addresses, and zeroes the rest. */
struct site {
    char name[TARGET_NAME_SIZE]; /* as it was written */
    struct host host;
    struct host_addresses addresses; /* after a handshake, only the one that answered */
    struct handshake_plan plan;      /* after a handshake, its one door is the server's */
    bool has_answered;

    struct error absence; /* why it is left out; empty if it is not */
    struct handshake_failure failure;
};

static inline bool site_takes_part(const struct site *site)
{
    return !*site->absence.text;
}

struct sites {
    struct site *all;
    size_t count;
};

/* The first that is not left out, or NULL. */
static inline struct site *sites_first(struct sites sites)
{
    for (size_t i = 0; i < sites.count; i++)
        if (site_takes_part(&sites.all[i]))
            return &sites.all[i];
    return NULL;
}

#endif
