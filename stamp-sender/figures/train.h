/* The replies of one train that have come, so that a copy is known for one. */
#ifndef SENDER_FIGURES_TRAIN_H
#define SENDER_FIGURES_TRAIN_H

#include "stamp/packet.h"

/* Starts as zeros. The replies of a train have one T2, and differ in T3 or in their numbers. */
struct train {
    uint64_t wire_t2;
    int64_t top_t3;
    uint64_t *marks; /* in rising order, which is that of sending */
    uint32_t count, room;
};

/* Returns whether the reply is new. */
bool train_add(struct train *train, const struct packet_header *reply);

/* Frees the marks. Every reply is new again. */
void train_forget(struct train *train);

#endif
