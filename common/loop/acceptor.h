/* A listening stream socket on a loop. */
#ifndef LOOP_ACCEPTOR_H
#define LOOP_ACCEPTOR_H

#include "loop/loop.h"

/* Its owner sets `accepted` and `context`. The connections do not block. */
struct acceptor {
    void (*accepted)(void *context, int fd);
    void *context;
    struct loop *loop;
    struct loop_watch watch;
    struct loop_timer pause;
};

/* Takes over `fd`, which is bound and does not block, also if it fails. */
bool acceptor_start(struct acceptor *acceptor, struct loop *loop, int fd, struct error *error);
void acceptor_stop(struct acceptor *acceptor);

#endif
