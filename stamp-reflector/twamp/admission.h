/* Whether a client and its requests are within the policy. Calls neither the kernel nor a clock. */
#ifndef REFLECTOR_TWAMP_ADMISSION_H
#define REFLECTOR_TWAMP_ADMISSION_H

#include "stamp-reflector/config/config.h"
#include "stamp-reflector/twamp/counters.h"

/* Both return TWAMP_CONNECTIONS or TWAMP_SESSIONS_ACCEPTED, or else the reason to refuse. */
enum twamp_counter twamp_judge_client(const struct twamp_policy *policy, const struct address *client);
enum twamp_counter twamp_judge_request(const struct config *config, const struct twamp_request *request,
                                       enum twamp_mode mode, const struct address *client);

/* What the client is told of that verdict on a request. */
enum twamp_accept twamp_accept_of(enum twamp_counter verdict);

/* Whether a client that was served under one policy may go on under the next. `setup` may be all zeros. */
bool twamp_stays_welcome(const struct twamp_policy *before, const struct twamp_policy *now,
                         const struct address *client, const struct twamp_setup *setup);

#endif
