/* Whole tests against one server, a direction at a time: the search, the verification and the loaded delay.
 */
#ifndef SENDER_CAPACITY_TESTER_H
#define SENDER_CAPACITY_TESTER_H

#include "stamp-sender/capacity/client.h"
#include "stamp-sender/capacity/result.h"
#include "stamp-sender/figures/capacity_log.h"

/* Its owner sets the addresses and all of the client but its plan, and zeroes the rest. */
struct tester {
    struct capacity_client client;
    struct host_addresses addresses;
    struct loaded_delay *delay; /* or NULL */
};

/* `key` may be NULL, and outlives the tester. */
bool tester_open(struct tester *tester, const struct key *key, struct error *error);
void tester_close(struct tester *tester);

/* Runs the client's loop until the test is over. False on a local error. Either way the result must be freed.
 */
bool tester_run(struct tester *tester, bool upstream, struct capacity_result *result, struct error *error);
void tester_free_result(struct capacity_result *result);

/* Its `failure` is empty only if the result is valid and reaches --min-capacity. It has no time yet. */
struct capacity_brief tester_brief(const struct capacity_result *result);

#endif
