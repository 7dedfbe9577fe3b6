/* Text files as people save them. */
#ifndef BASE_TEXTFILE_H
#define BASE_TEXTFILE_H

#include "base/error.h"

#include <sys/types.h>

struct textfile {
    char *text; /* no byte-order mark, no NUL, "\n" for every line end */
    size_t capacity;
    mode_t mode;
};

/*
 * Reads a file or pipe of at most `limit` octets. UTF-16 and UTF-32 become UTF-8; the octets of any other
 * encoding are kept. The error does not name the file.
 */
bool textfile_read(struct textfile *file, const char *path, size_t limit, struct error *error);

/* The same for a descriptor that is open. */
bool textfile_read_fd(struct textfile *file, int fd, size_t limit, struct error *error);

/* The same for content in memory. */
bool textfile_decode(struct textfile *file, struct bytes raw, struct error *error);

/* Takes text that is not valid UTF-8 for Windows-1252, in which spreadsheets save by default, and converts
 * it. */
void textfile_make_utf8(struct textfile *file);

/* Wipes the text, which may be a key. */
void textfile_free(struct textfile *file);

#endif
