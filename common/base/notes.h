/* Sentences that say what figures do not say by themselves. Every report format shows the same ones. */
#ifndef BASE_NOTES_H
#define BASE_NOTES_H

#include "base/macros.h"

/* Where the sentences go. */
struct notes {
    void (*add)(void *context, const char *topic, const char *sentence);
    void *context;
};

void notes_say(const struct notes *notes, const char *topic, const char *format, ...) PRINTF_LIKE(3);

#endif
