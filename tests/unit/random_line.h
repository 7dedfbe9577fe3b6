/* Access lines of every kind, drawn from a seed, for the simulated path. */
#ifndef TESTS_RANDOM_LINE_H
#define TESTS_RANDOM_LINE_H

#include "tests/unit/capacity_path.h"

#include "base/text.h"

/*
 * From 1 to 200 Mbit/s, with a round trip of up to 200 ms, or for one in ten of 600 ms. One in seven is a
 * policer. The others have a buffer of 20 to 500 ms, and most have jitter or slots. Some lose or reorder.
 */
struct path random_line(uint64_t seed);

/* The line in words, for the message of a failed test. */
struct words random_line_words(const struct path *path);

#endif
