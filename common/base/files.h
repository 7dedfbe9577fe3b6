/* The process's limit on open files. */
#ifndef BASE_FILES_H
#define BASE_FILES_H

#include <stdint.h>

/* The usual soft limit allows only about a thousand. Raises it as far as it may be, and returns it. */
uint64_t files_raise_limit(void);

#endif
