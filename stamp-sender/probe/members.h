/*
 * The micro sessions of RFC 9534. A bond chooses the member by a hash, and tells a UDP socket nothing of it.
 * So each lane sends frames on its own member. All have one address and port, whose socket gets the replies,
 * and a packet socket tells on which member each came.
 */
#ifndef SENDER_PROBE_MEMBERS_H
#define SENDER_PROBE_MEMBERS_H

#include "stamp-sender/probe/lane.h"

struct members;

/* The lanes stay in place, and their endpoints send frames. */
struct members *members_create(struct lane *lanes, size_t count, struct loop *loop);

/* Both take NULL. */
void members_destroy(struct members *members);
void members_close(struct members *members);

/* Call it before the lanes' endpoints are opened. On failure errno tells the cause as well. */
bool members_open(struct members *members, const struct address *remote, struct error *error);

/* The endpoint that gets all replies. */
struct endpoint *members_inlet(struct members *members);

/*
 * Keeps the lanes' ways up to date; call it before each probe. False for a short while at the start, as long
 * as the next hop is being asked for its address.
 */
bool members_are_ready(struct members *members, int64_t now);

#endif
