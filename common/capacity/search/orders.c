#include "capacity/search/orders.h"

#include <math.h>

void orders_add(struct orders *orders, double at, double rate)
{
    orders->ring[orders->count++ % ORDERS_KEPT] = (struct order){at, rate};
}

static size_t oldest(const struct orders *orders)
{
    return orders->count > ORDERS_KEPT ? orders->count - ORDERS_KEPT : 0;
}

/* For how long an order was in force between two times. The oldest stands for all before it. */
static double time_in_force(const struct orders *orders, size_t index, double from, double to)
{
    if (index > oldest(orders))
        from = fmax(from, orders->ring[index % ORDERS_KEPT].at);
    if (index + 1 < orders->count)
        to = fmin(to, orders->ring[(index + 1) % ORDERS_KEPT].at);
    return fmax(to - from, 0);
}

double orders_mean(const struct orders *orders, double from, double to)
{
    double sum = 0;
    for (size_t i = oldest(orders); i < orders->count; i++)
        sum += orders->ring[i % ORDERS_KEPT].rate * time_in_force(orders, i, from, to);
    return to > from ? sum / (to - from) : 0;
}

static double extreme(const struct orders *orders, double from, double to, double (*choose)(double, double))
{
    double chosen = NAN;
    for (size_t i = oldest(orders); i < orders->count; i++)
        if (time_in_force(orders, i, from, to) > 0)
            chosen = choose(chosen, orders->ring[i % ORDERS_KEPT].rate);
    return chosen;
}

double orders_least(const struct orders *orders, double from, double to)
{
    return extreme(orders, from, to, fmin);
}

double orders_most(const struct orders *orders, double from, double to)
{
    return extreme(orders, from, to, fmax);
}

double orders_queue(const struct orders *orders, double from, double to, struct bottleneck bottleneck)
{
    double queue = bottleneck.queue;
    for (size_t i = oldest(orders); i < orders->count; i++) {
        const double excess = orders->ring[i % ORDERS_KEPT].rate / bottleneck.capacity - 1;
        queue = fmin(fmax(queue + excess * time_in_force(orders, i, from, to), 0), bottleneck.buffer);
    }
    return queue;
}
