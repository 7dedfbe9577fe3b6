/* Why something failed, in one line for the user: what failed, on what, and what to do. */
#ifndef BASE_ERROR_H
#define BASE_ERROR_H

#include "base/macros.h"
#include "base/text.h"

#include <stdbool.h>

struct error {
    char text[768];
};

void error_format(struct error *error, const char *format, ...) PRINTF_LIKE(2);

/* Puts context in front of the message that is there. */
void error_format_prefix(struct error *error, const char *format, ...) PRINTF_LIKE(2);

static inline bool error_failed(void)
{
    return false;
}

/* The same as expressions that are false, for `return error_set(error, ...);`. */
#define error_set(...) (error_format(__VA_ARGS__), error_failed())
#define error_prefix(...) (error_format_prefix(__VA_ARGS__), error_failed())

/* An errno value in lower-case words. */
struct words error_words(int number);

#endif
