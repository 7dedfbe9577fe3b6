/* Why there is no TWAMP session, in words. */
#ifndef SENDER_TWAMP_REFUSAL_H
#define SENDER_TWAMP_REFUSAL_H

#include "stamp-sender/plan/target_options.h"
#include "stamp-sender/twamp/failure.h"

/* What happened. */
struct error twamp_refusal_text(const struct twamp_failure *failure, const struct target_options *options,
                                const struct address *server);

/* What to do about it. */
struct error twamp_refusal_advice(const struct twamp_failure *failure, const struct target_options *options);

#endif
