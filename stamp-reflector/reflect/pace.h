/*
 * Decides when replies are sent together, and what that means for T3.
 *
 * A reply sent by itself has its T3 read just before it goes, but a system call for each can more than halve
 * the rate. So replies are sent together only under a lasting backlog. Each T3 is then advanced by the least
 * time that the replies before it have lately taken, which leaves it early by a little rather than by the
 * whole batch.
 */
#ifndef REFLECTOR_REFLECT_PACE_H
#define REFLECTOR_REFLECT_PACE_H

#include <stddef.h>
#include <stdint.h>

enum { PACE_TOGETHER = 32 };

/* Starts as zeros. */
struct pace {
    size_t backlog;   /* requests since the socket last had only a few */
    int64_t least[2]; /* time for each reply of a batch: in the last stretch of batches, and in this one */
    unsigned batches;
};

/* How many replies to send at once, when this many requests were waiting. */
size_t pace_group_size(struct pace *pace, size_t waiting);

/* From one reply of a batch to the next, at least; 0 until that is known. */
int64_t pace_step(const struct pace *pace);

void pace_learn(struct pace *pace, size_t sent, int64_t took);

#endif
