/* What every unit test starts from. */
#ifndef TESTS_UNIT_H
#define TESTS_UNIT_H

#include "base/bytes.h"
#include "base/macros.h"

#include <check.h>

/* Runs the tests up to a NULL, each in a process of its own, and returns the exit status. */
int unit_run(const char *name, const TTest *const *tests);

#define UNIT_MAIN(name, ...)                              \
    int main(void)                                        \
    {                                                     \
        const TTest *const tests[] = {__VA_ARGS__, NULL}; \
        return unit_run(name, tests);                     \
    }

/* Decodes hex digits into a buffer that lives until the test ends, and has room to grow to 2048 octets. */
struct bytes unit_hex(const char *digits);

/* The octets as hex digits, valid until the next call. */
const char *unit_digits(struct bytes bytes);

#define ck_assert_hex(bytes, digits) ck_assert_str_eq(unit_digits(bytes), digits)
#define ck_assert_contains(text, part) \
    ck_assert_msg(strstr(text, part) != NULL, "'%s' does not contain '%s'", text, part)

#endif
