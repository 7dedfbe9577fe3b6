/* Whole tests, of a direction or of both at once: the search, the verification and the loaded delay. */
#ifndef SENDER_CAPACITY_TESTER_H
#define SENDER_CAPACITY_TESTER_H

#include "stamp-sender/capacity/client.h"
#include "stamp-sender/capacity/result.h"

/* Its owner sets all of the client but `link_fd` and `probe_rate`, and zeroes the rest. The sites and the key
 * outlive the results. */
struct tester {
    struct capacity_client client;
    struct loaded_delay *delay; /* or NULL */
    bool has_link;
};

/* The results of one test: one, or with --both the downstream and the upstream one. They must stay in place.
 */
struct test_results {
    struct capacity_result ways[WAYS];
    size_t count;
};

bool tester_open(struct tester *tester, struct error *error);
void tester_close(struct tester *tester);

/* Makes the results of a test that has not begun. With --both, `upstream` is not looked at. */
void tester_prepare(const struct tester *tester, bool upstream, struct test_results *results);

/* Runs the client's loop until the test is over. False on a local error. */
bool tester_run(struct tester *tester, struct test_results *results, struct error *error);
void tester_free_results(struct test_results *results);

/* Its `failure` is empty only if the result is valid and reaches --min-capacity. It has no time yet. */
struct capacity_brief tester_brief(const struct capacity_result *result);

#endif
