#include "base/page.h"

#include "base/memory.h"

struct page_reader {
    struct page page;
    size_t cursor;
    bool finished;
    char *part;
    size_t size, taken;
};

struct page_reader *page_reader_create(struct page page)
{
    struct page_reader *reader = memory_new(1, sizeof *reader);
    reader->page = page;
    return reader;
}

void page_reader_destroy(struct page_reader *reader)
{
    if (reader)
        free(reader->part);
    free(reader);
}

struct bytes page_reader_peek(struct page_reader *reader)
{
    while (reader->taken == reader->size && !reader->finished) {
        free(reader->part);
        FILE *out = memory_check(open_memstream(&reader->part, &reader->size));
        reader->finished = !reader->page.write(reader->page.context, out, &reader->cursor);
        fclose(out);
        reader->taken = 0;
    }
    return bytes_from((struct bytes){(uint8_t *)reader->part, reader->size}, reader->taken);
}

void page_reader_skip(struct page_reader *reader, size_t size)
{
    reader->taken += size;
}
