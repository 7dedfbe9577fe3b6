/* Tells the loss of a full path from loss that strikes at random, whatever the rate. */
#ifndef CAPACITY_SEARCH_CHANCE_H
#define CAPACITY_SEARCH_CHANCE_H

#include <stdbool.h>

struct loss_count {
    double sent, lost; /* datagrams */
};

static inline void loss_count_add(struct loss_count *sum, struct loss_count part)
{
    sum->sent += part.sent;
    sum->lost += part.lost;
}

/* The share that was lost; 0 if nothing was sent. */
double chance_share(struct loss_count count);

/* The highest chance of loss that could well have given this count. */
double chance_at_most(struct loss_count count);

/* Whether the count has more loss than this known chance could give. */
bool chance_is_above(double chance, struct loss_count count);

/* Whether `count` has more loss than the same chance as in `baseline` could give, both being samples. */
bool chance_is_exceeded(struct loss_count baseline, struct loss_count count);

/* The same with far less proof: chance gives such a count about once in 40 times. */
bool chance_seems_exceeded(struct loss_count baseline, struct loss_count count);

#endif
