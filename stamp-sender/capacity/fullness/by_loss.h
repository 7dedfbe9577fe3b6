/*
 * Loss beyond the path's own shows a policer or a short buffer, if it came while the path was offered more
 * than it ever went on to deliver. Loss in bursts comes at any rate.
 *
 * A policer's bucket is empty whenever it drops. So from one overflow to another it passes its rate at most,
 * and exactly that unless the bucket filled up in between.
 */
#ifndef SENDER_CAPACITY_FULLNESS_BY_LOSS_H
#define SENDER_CAPACITY_FULLNESS_BY_LOSS_H

#include "stamp-sender/capacity/fullness/baseline.h"
#include "stamp-sender/capacity/fullness/stretches.h"

struct fullness fullness_by_loss(struct span all, const struct baseline *baseline);

#endif
