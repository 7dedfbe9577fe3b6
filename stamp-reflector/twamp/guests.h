/*
 * The control connections, and who among them gives way or goes first. Calls neither the kernel nor a clock.
 *
 * Both choices favour the source that has the fewest connections, so that a flood harms its own source first.
 */
#ifndef REFLECTOR_TWAMP_GUESTS_H
#define REFLECTOR_TWAMP_GUESTS_H

#include "loop/loop.h"
#include "net/tcp.h"
#include "stamp-reflector/config/config.h"
#include "stamp-reflector/reflect/source_limit.h"
#include "stamp-reflector/twamp/dialogue.h"

struct guest {
    struct guest *next;
    size_t kin;          /* the connections of its source, with this one */
    int64_t proves_from; /* its source has no derivation to spend before this */
    struct tcp_ends ends;
    struct dialogue dialogue;

    /* For the server. */
    struct twamp_server *server;
    const struct config_listener *listener;
    struct loop_watch watch;
    struct loop_timer deadline;
};

/* Starts as zeros. */
struct guests {
    struct guest *first; /* the oldest */
    size_t count;
};

void guests_add(struct guests *guests, struct guest *guest);
void guests_remove(struct guests *guests, struct guest *guest);

struct vacancy {
    bool exists;
    struct guest *leaver; /* who must go first, as it has no session; or NULL */
};

struct vacancy guests_find_room(const struct guests *guests, const struct address *client,
                                const struct twamp_limit *limit);

struct proof_turn {
    struct guest *guest; /* whose key is to be derived now, which has been paid for; or NULL */
    int64_t ask_again;   /* without one: when that may change, or NANOS_NEVER */
};

/* Each source may have `rate` derivations a second. */
struct proof_turn guests_next_proof(struct guests *guests, struct source_limit *spent, int64_t rate,
                                    int64_t now);

#endif
