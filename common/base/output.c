#include "base/output.h"

#include "base/memory.h"
#include "base/nanos.h"

#include <errno.h>

enum { TEXT_SIZE = 2048 };

json_t *output_json_text(const char *text)
{
    char clean[TEXT_SIZE];
    if (!text)
        return json_null();
    text_clean(clean, sizeof clean, text);
    return json_string(clean);
}

json_t *output_json_nanos(int64_t nanos)
{
    return nanos == NANOS_UNKNOWN ? json_null() : json_integer(nanos);
}

json_t *output_json_count(int64_t count)
{
    return count < 0 ? json_null() : json_integer(count);
}

json_t *output_json_total(uint64_t total)
{
    return json_integer((json_int_t)total);
}

json_t *output_json_unless(bool unknown, json_t *value)
{
    if (!unknown)
        return value;
    json_decref(value);
    return json_null();
}

void output_json_line(FILE *out, json_t *object)
{
    json_dumpf(memory_check(object), out, JSON_PRESERVE_ORDER | JSON_REAL_PRECISION(12));
    fputc('\n', out);
    json_decref(object);
}

void output_csv_text(FILE *out, const char *text)
{
    char clean[TEXT_SIZE];
    text_clean(clean, sizeof clean, text);
    const char *quote = strpbrk(clean, "\",;") ? "\"" : "";
    fprintf(out, "%s%s", quote, *clean && strchr("=+-@", *clean) ? "'" : "");
    for (const char *at = clean; *at; at++) {
        if (*at == '"')
            fputc('"', out);
        fputc(*at, out);
    }
    fputs(quote, out);
}

bool output_flush(struct error *error)
{
    static int cause;
    if (fflush(stdout) != 0 && !cause)
        cause = errno;
    if (ferror(stdout) && !cause) {
        /* An earlier write failed and stdio kept no reason; another fails in the same way. */
        fputc('\n', stdout);
        cause = fflush(stdout) != 0 ? errno : EIO;
    }
    return !cause || output_refuse(cause, error);
}

bool output_refuse(int cause, struct error *error)
{
    return error_set(error, "cannot write to standard output: %s", error_words(cause).text);
}

void output_metric_family(FILE *out, const char *name, const char *type, const char *help)
{
    fprintf(out, "# HELP %s %s\n# TYPE %s %s\n", name, help, name, type);
}

void output_metric_label(char *buffer, size_t size, const char *name, const char *value)
{
    char clean[TEXT_SIZE];
    text_clean(clean, sizeof clean, value);
    size_t used = (size_t)snprintf(buffer, size, "%s=\"", name);
    for (const char *at = clean; *at && used + 4 < size; at++) {
        if (*at == '"' || *at == '\\')
            buffer[used++] = '\\';
        buffer[used++] = *at;
    }
    snprintf(buffer + used, size - used, "\"");
}
