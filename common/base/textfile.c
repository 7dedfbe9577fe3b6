#include "base/textfile.h"

#include "base/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

/* Decoded here because iconv needs modules that a small router does not have. */
struct encoding {
    size_t width; /* of a code unit */
    bool little_endian;
};

static uint32_t unit_at(struct bytes raw, size_t offset, struct encoding encoding)
{
    const uint32_t unit = (uint32_t)bytes_get(raw, offset, encoding.width);
    return encoding.little_endian ? __builtin_bswap32(unit) >> 8 * (4 - encoding.width) : unit;
}

/* By the byte-order mark, or without one by the zeros around a first character that is Latin. */
static struct encoding detect_encoding(struct bytes raw)
{
    static const struct encoding wide[] = {{4, true}, {4, false}, {2, true}, {2, false}};
    for (size_t i = 0; i < COUNT_OF(wide); i++) {
        const uint32_t first = unit_at(raw, 0, wide[i]);
        if (first == 0xfeff || (first > 0 && first < 0x100))
            return wide[i];
    }
    return (struct encoding){1, false};
}

static char *put_utf8(char *out, uint32_t point)
{
    static const uint8_t lead[] = {0, 0xc0, 0xe0, 0xf0};
    unsigned trailing = (unsigned)((point >= 0x80) + (point >= 0x800) + (point >= 0x10000));
    *out++ = (char)(lead[trailing] | point >> 6 * trailing);
    while (trailing--)
        *out++ = (char)(0x80 | (point >> 6 * trailing & 0x3f));
    return out;
}

static bool transcode(struct bytes raw, char *out, struct error *error)
{
    const struct encoding encoding = detect_encoding(raw);
    for (size_t offset = 0; offset < raw.size; offset += encoding.width) {
        uint32_t point = unit_at(raw, offset, encoding);
        const uint32_t next = unit_at(raw, offset + encoding.width, encoding);
        if (encoding.width == 2 && (point & 0xfc00) == 0xd800 && (next & 0xfc00) == 0xdc00) {
            point = 0x10000 + ((point & 0x3ff) << 10 | (next & 0x3ff));
            offset += encoding.width;
        }
        if (point == 0 || point > 0x10ffff || (point >= 0xd800 && point <= 0xdfff))
            return error_set(error, "not a text file (a NUL or a broken character at octet %zu)", offset);
        if (encoding.width == 1)
            *out++ = (char)point;
        else
            out = put_utf8(out, point);
    }
    return true;
}

/* Drops byte-order marks, also those that joining two files left inside, and DOS's end-of-file mark. */
static void tidy(char *text)
{
    static const char mark[] = "\xef\xbb\xbf";
    char *out = text;
    for (const char *in = text; *in && strcmp(in, "\x1a") != 0;) {
        if ((out == text || out[-1] == '\n') && strncmp(in, mark, strlen(mark)) == 0) {
            in += strlen(mark);
        } else if (*in == '\r') {
            const size_t returns = strspn(in, "\r");
            const size_t lines = in[returns] == '\n' ? 0 : returns;
            memset(out, '\n', lines);
            out += lines;
            in += returns;
        } else {
            *out++ = *in++;
        }
    }
    *out = '\0';
}

bool textfile_decode(struct textfile *file, struct bytes raw, struct error *error)
{
    *file = (struct textfile){.capacity = raw.size + raw.size / 2 + 4};
    file->text = memory_new(file->capacity, 1);
    if (!transcode(raw, file->text, error)) {
        textfile_free(file);
        return false;
    }
    tidy(file->text);
    return true;
}

static bool read_all(int fd, struct bytes *raw, size_t limit, struct error *error)
{
    while (raw->size <= limit) {
        const ssize_t got = read(fd, raw->data + raw->size, limit + 1 - raw->size);
        if (got == 0)
            return true;
        if (got < 0 && errno != EINTR)
            return error_set(error, "%s", error_words(errno).text);
        raw->size += (size_t)MAX(got, 0);
    }
    return error_set(error, "the file is too large (at most %zu octets)", limit);
}

bool textfile_read_fd(struct textfile *file, int fd, size_t limit, struct error *error)
{
    struct stat status;
    struct bytes raw = {memory_new(limit + 1, 1), 0};
    const bool done = read_all(fd, &raw, limit, error) && textfile_decode(file, raw, error);
    if (done && fstat(fd, &status) == 0)
        file->mode = status.st_mode;
    explicit_bzero(raw.data, raw.size);
    free(raw.data);
    return done;
}

bool textfile_read(struct textfile *file, const char *path, size_t limit, struct error *error)
{
    /* Opening does not wait, so that a named pipe without a writer is an empty file and not a hang. */
    const int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
    if (fd < 0)
        return error_set(error, "%s", error_words(errno).text);
    fcntl(fd, F_SETFL, 0);
    const bool done = textfile_read_fd(file, fd, limit, error);
    close(fd);
    return done;
}

void textfile_make_utf8(struct textfile *file)
{
    /* From 0x80 on. The octets above these are their own code points. */
    static const uint16_t windows[] = {0x20ac, 0x81,   0x201a, 0x192,  0x201e, 0x2026, 0x2020, 0x2021,
                                       0x2c6,  0x2030, 0x160,  0x2039, 0x152,  0x8d,   0x17d,  0x8f,
                                       0x90,   0x2018, 0x2019, 0x201c, 0x201d, 0x2022, 0x2013, 0x2014,
                                       0x2dc,  0x2122, 0x161,  0x203a, 0x153,  0x9d,   0x17e,  0x178};
    const char *at = file->text;
    while (*at && text_utf8_length(at))
        at += text_utf8_length(at);
    if (!*at)
        return;
    struct textfile converted = {.capacity = 3 * strlen(file->text) + 1, .mode = file->mode};
    char *out = converted.text = memory_new(converted.capacity, 1);
    for (at = file->text; *at; at++) {
        const uint32_t octet = (uint8_t)*at;
        out = put_utf8(out, octet - 0x80 < COUNT_OF(windows) ? windows[octet - 0x80] : octet);
    }
    textfile_free(file);
    *file = converted;
}

void textfile_free(struct textfile *file)
{
    explicit_bzero(file->text, file->capacity);
    free(file->text);
    file->text = NULL;
}
