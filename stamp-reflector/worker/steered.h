/* Sends what steering.h decides: a reply on its own way, and then the rest of its train, each in its time. */
#ifndef REFLECTOR_WORKER_STEERED_H
#define REFLECTOR_WORKER_STEERED_H

#include "stamp-reflector/worker/dispatch.h"

struct steered;

/* Memory is reserved for the most trains, and touched only as they come. */
struct steered *steered_create(struct dispatch *dispatch);
void steered_destroy(struct steered *steered);

/* Takes a request that was admitted, and for which reflect_is_steered() holds. */
void steered_serve(struct steered *steered, struct listener *listener, struct reflection *request);

/* When steered_continue() next has work, or NANOS_NEVER. */
int64_t steered_deadline(const struct steered *steered);

/* Sends one reply of each train that is due. */
void steered_continue(struct steered *steered, int64_t now);

#endif
