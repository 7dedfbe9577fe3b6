/* A list of hosts: one a line, with an optional name after it, as people type it or a spreadsheet saves it.
 */
#ifndef SENDER_PLAN_HOST_LIST_H
#define SENDER_PLAN_HOST_LIST_H

#include "base/error.h"

struct host_list_row {
    unsigned line;
    const char *host; /* it parses */
    const char *name; /* empty if there is none */
};

typedef bool host_list_take(void *context, const struct host_list_row *row, struct error *error);

/* Hands over each host. An error starts with "path:line: ". */
bool host_list_parse(const char *path, const char *text, host_list_take *take, void *context,
                     struct error *error);

/* Whether the text is more likely such a list than a configuration. */
bool host_list_is_likely(const char *text);

#endif
