/*
 * Bounds-checked big-endian access to wire data, at any alignment.
 * A read that does not fit yields 0; a write that does not fit changes nothing.
 */
#ifndef BASE_BYTES_H
#define BASE_BYTES_H

#include <endian.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

struct bytes {
    uint8_t *data;
    size_t size;
};

/* The whole of an array. */
#define BYTES_OF(array) ((struct bytes){(array), sizeof(array)})

static inline bool bytes_has(struct bytes bytes, size_t offset, size_t size)
{
    return offset <= bytes.size && size <= bytes.size - offset;
}

/* Up to `size` octets from `offset` on: as many as there are. */
static inline struct bytes bytes_slice(struct bytes bytes, size_t offset, size_t size)
{
    const size_t start = offset < bytes.size ? offset : bytes.size;
    const size_t left = bytes.size - start;
    return (struct bytes){start ? bytes.data + start : bytes.data, size < left ? size : left};
}

static inline struct bytes bytes_from(struct bytes bytes, size_t offset)
{
    return bytes_slice(bytes, offset, SIZE_MAX);
}

/* An unsigned integer of 1 to 8 octets. */
static inline uint64_t bytes_get(struct bytes bytes, size_t offset, size_t size)
{
    uint64_t value = 0;
    if (bytes_has(bytes, offset, size))
        memcpy(&value, bytes.data + offset, size);
    return be64toh(value) >> 8 * (sizeof value - size);
}

static inline void bytes_put(struct bytes bytes, size_t offset, size_t size, uint64_t value)
{
    const uint64_t wire = htobe64(value << 8 * (sizeof value - size));
    if (bytes_has(bytes, offset, size))
        memcpy(bytes.data + offset, &wire, size);
}

static inline uint8_t bytes_get8(struct bytes bytes, size_t offset)
{
    return (uint8_t)bytes_get(bytes, offset, 1);
}

static inline uint16_t bytes_get16(struct bytes bytes, size_t offset)
{
    return (uint16_t)bytes_get(bytes, offset, 2);
}

static inline uint32_t bytes_get32(struct bytes bytes, size_t offset)
{
    return (uint32_t)bytes_get(bytes, offset, 4);
}

static inline void bytes_read(struct bytes bytes, size_t offset, void *to, size_t size)
{
    if (bytes_has(bytes, offset, size))
        memcpy(to, bytes.data + offset, size);
    else
        memset(to, 0, size);
}

static inline void bytes_write(struct bytes bytes, size_t offset, const void *from, size_t size)
{
    if (bytes_has(bytes, offset, size))
        memcpy(bytes.data + offset, from, size);
}

static inline void bytes_clear(struct bytes bytes)
{
    if (bytes.size)
        memset(bytes.data, 0, bytes.size);
}

static inline bool bytes_are_zero(struct bytes bytes)
{
    return bytes.size == 0 || (bytes.data[0] == 0 && memcmp(bytes.data, bytes.data + 1, bytes.size - 1) == 0);
}

#endif
