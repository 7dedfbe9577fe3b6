#include "tests/unit/unit.h"

#include "base/text.h"

#include <stdlib.h>

enum { BUFFER_SIZE = 2048, BUFFERS = 64, TIMEOUT_SECONDS = 300 };

int unit_run(const char *name, const TTest *const *tests)
{
    Suite *suite = suite_create(name);
    TCase *group = tcase_create(name);
    tcase_set_timeout(group, TIMEOUT_SECONDS);
    for (; *tests; tests++)
        tcase_add_test(group, *tests);
    suite_add_tcase(suite, group);
    SRunner *runner = srunner_create(suite);
    srunner_run_all(runner, CK_ENV);
    const int failed = srunner_ntests_failed(runner);
    srunner_free(runner);
    return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}

struct bytes unit_hex(const char *digits)
{
    static uint8_t buffers[BUFFERS][BUFFER_SIZE];
    static size_t used;
    struct bytes bytes = {buffers[used++ % BUFFERS], BUFFER_SIZE};
    bytes_clear(bytes);
    ck_assert_msg(text_unhex(digits, &bytes), "bad hex: %s", digits);
    return bytes;
}

const char *unit_digits(struct bytes bytes)
{
    static char digits[2 * BUFFER_SIZE + 1];
    text_hex(digits, sizeof digits, bytes);
    return digits;
}
