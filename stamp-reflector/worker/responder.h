/* Takes a batch of requests through reflect.h, and sends the replies. */
#ifndef REFLECTOR_WORKER_RESPONDER_H
#define REFLECTOR_WORKER_RESPONDER_H

#include "stamp-reflector/worker/steered.h"

void responder_serve(struct dispatch *dispatch, struct steered *steered, struct listener *listener,
                     struct udp_batch batch);

#endif
