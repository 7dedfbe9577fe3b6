/* A fuzzer's input, taken a piece at a time. */
#ifndef TESTS_FUZZ_INPUT_H
#define TESTS_FUZZ_INPUT_H

#include "base/bytes.h"
#include "base/memory.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

struct fuzz_input {
    const uint8_t *data;
    size_t size;
};

/* 0 once the input has ended. */
static inline uint8_t fuzz_octet(struct fuzz_input *input)
{
    if (!input->size)
        return 0;
    input->size--;
    return *input->data++;
}

/* Up to `size` octets in a new block, with `spare` zeros after them and nothing more, so that an overrun
 * shows. */
static inline struct bytes fuzz_take(struct fuzz_input *input, size_t size, size_t spare)
{
    struct bytes piece = {NULL, size < input->size ? size : input->size};
    piece.data = memory_new(piece.size + spare, 1);
    for (size_t i = 0; i < piece.size; i++)
        piece.data[i] = fuzz_octet(input);
    return piece;
}

static inline void fuzz_require(bool holds)
{
    if (!holds)
        abort();
}

#endif
