#include "loop/timer_heap.h"

#include "base/memory.h"

static void place(struct timer_heap *heap, struct loop_timer *timer, size_t position)
{
    heap->timers[position] = timer;
    timer->position = position;
}

/* Puts the timer where it belongs, starting from the free `position`. */
static void settle(struct timer_heap *heap, struct loop_timer *timer, size_t position)
{
    for (; position > 1 && heap->timers[position / 2]->deadline > timer->deadline; position /= 2)
        place(heap, heap->timers[position / 2], position);
    for (size_t child; (child = 2 * position) <= heap->count; position = child) {
        if (child < heap->count && heap->timers[child + 1]->deadline < heap->timers[child]->deadline)
            child++;
        if (heap->timers[child]->deadline >= timer->deadline)
            break;
        place(heap, heap->timers[child], position);
    }
    place(heap, timer, position);
}

void timer_heap_set(struct timer_heap *heap, struct loop_timer *timer, int64_t deadline)
{
    const size_t position = timer->position;
    timer->deadline = deadline;
    if (deadline != NANOS_NEVER) {
        if (!position && ++heap->count >= heap->capacity) {
            heap->capacity = 2 * heap->count + 14;
            heap->timers = memory_resize(heap->timers, heap->capacity, sizeof(struct loop_timer *));
        }
        settle(heap, timer, position ? position : heap->count);
    } else if (position) {
        struct loop_timer *last = heap->timers[heap->count--];
        timer->position = 0;
        if (last != timer)
            settle(heap, last, position);
    }
}

void timer_heap_free(struct timer_heap *heap)
{
    free(heap->timers);
}
