/*
 * The rates that a search has lately ordered. An order is dated by the report that it answered, and its
 * packets arrive a round trip later. Times are milliseconds on the clock of the receiver of the load, and
 * rates bit/s.
 */
#ifndef CAPACITY_SEARCH_ORDERS_H
#define CAPACITY_SEARCH_ORDERS_H

#include <stddef.h>

/* Three seconds of steps, which is the longest round trip that a maximum may have by default. */
enum { ORDERS_KEPT = 64 };

/* Starts as zeros. */
struct orders {
    struct order {
        double at, rate;
    } ring[ORDERS_KEPT];
    size_t count;
};

void orders_add(struct orders *orders, double at, double rate);

/* The mean rate from one time to a later one. */
double orders_mean(const struct orders *orders, double from, double to);

/* The lowest and the highest of them. */
double orders_most(const struct orders *orders, double from, double to);
double orders_least(const struct orders *orders, double from, double to);

/* A bottleneck, with its queue and its buffer as the time that they take to drain. */
struct bottleneck {
    double capacity, queue, buffer;
};

/* The queue that the orders from one time to another will leave. */
double orders_queue(const struct orders *orders, double from, double to, struct bottleneck bottleneck);

#endif
