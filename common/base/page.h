/* A long text that is made a part at a time, as its reader takes it: little memory, and no long pause. */
#ifndef BASE_PAGE_H
#define BASE_PAGE_H

#include "base/bytes.h"

#include <stdio.h>

struct page {
    /* Writes the next part, and tells whether another follows. `*cursor` starts at 0 and is the writer's. */
    bool (*write)(void *context, FILE *out, size_t *cursor);
    void *context;
};

struct page_reader;

struct page_reader *page_reader_create(struct page page);
void page_reader_destroy(struct page_reader *reader);

/* What comes next; empty at the end. */
struct bytes page_reader_peek(struct page_reader *reader);
void page_reader_skip(struct page_reader *reader, size_t size);

#endif
