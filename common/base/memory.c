#include "base/memory.h"

#include "base/exit_status.h"
#include "base/log.h"

#include <stdbool.h>

void *memory_check(void *block)
{
    if (!block) {
        log_error("out of memory");
        exit(EXIT_LOCAL_ERROR);
    }
    return block;
}

void *memory_new(size_t count, size_t size)
{
    return memory_check(calloc(MAX(count, 1), size));
}

void *memory_resize(void *block, size_t count, size_t size)
{
    size_t total;
    const bool too_large = __builtin_mul_overflow(count, size, &total);
    return memory_check(too_large ? NULL : realloc(block, MAX(total, 1)));
}
