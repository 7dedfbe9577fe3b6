/* Allocation that does not return without the memory: it says so and exits with status 2. */
#ifndef BASE_MEMORY_H
#define BASE_MEMORY_H

#include <stdlib.h>

/* Zeroed. Pages of a large block cost nothing until they are used. */
void *memory_new(size_t count, size_t size) __attribute__((returns_nonnull));
void *memory_resize(void *block, size_t count, size_t size) __attribute__((returns_nonnull));

/* Passes on what a library allocated. */
void *memory_check(void *block) __attribute__((returns_nonnull));

/* For a process that runs for long: large blocks go back to the system when they are freed, now and later. */
void memory_keep_small(void);

/* Gives the system the pages that hold nothing. It takes milliseconds. */
void memory_trim(void);

#endif
