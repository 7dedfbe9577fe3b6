#include "base/notes.h"

#include <stdarg.h>
#include <stdio.h>

/* The longest sentence shows a raw TLV of 256 octets in hex digits. */
enum { SENTENCE_SIZE = 768 };

void notes_say(const struct notes *notes, const char *topic, const char *format, ...)
{
    char sentence[SENTENCE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(sentence, sizeof sentence, format, arguments);
    va_end(arguments);
    notes->add(notes->context, topic, sentence);
}
