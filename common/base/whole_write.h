/* Writing so that a reader finds all of the text or none, even if this process ends in the middle. */
#ifndef BASE_WHOLE_WRITE_H
#define BASE_WHOLE_WRITE_H

#include <stddef.h>

/*
 * Waits for as long as the reader does, and returns 0 or an errno value. The promise holds for pipes and
 * files, and up to 32 KB for local sockets. A terminal or a TCP connection may take a part.
 */
int whole_write(int fd, const char *text, size_t size);

#endif
