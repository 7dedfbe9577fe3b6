/* Where the notes on a phase are written. */
#ifndef SENDER_REPORT_CAPACITY_NOTEBOOK_H
#define SENDER_REPORT_CAPACITY_NOTEBOOK_H

#include "stamp-sender/plan/options.h"

struct notebook {
    void (*take)(void *context, const char *sentence);
    void *context;
    const struct sender_options *options;
    const char *prefix;
};

void notebook_say(const struct notebook *notes, const char *format, ...) PRINTF_LIKE(2);

#endif
