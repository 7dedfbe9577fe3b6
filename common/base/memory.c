#include "base/memory.h"

#include "base/exit_status.h"
#include "base/log.h"

#include <malloc.h>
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

/* Left alone, glibc raises this threshold to the largest block that was freed, and keeps the next such block.
 */
void memory_keep_small(void)
{
#ifdef __GLIBC__
    mallopt(M_MMAP_THRESHOLD, 128 << 10);
#endif
}

void memory_trim(void)
{
#ifdef __GLIBC__
    malloc_trim(0);
#endif
}
