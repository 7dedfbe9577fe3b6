#include "stamp-sender/report/capacity/notebook.h"

#include <stdarg.h>

void notebook_say(const struct notebook *notes, const char *format, ...)
{
    char sentence[TARGET_NAME_SIZE + sizeof(struct error)] = "";
    va_list arguments;
    text_append(sentence, sizeof sentence, "%s", notes->prefix);
    const size_t length = strlen(sentence);
    va_start(arguments, format);
    vsnprintf(sentence + length, sizeof sentence - length, format, arguments);
    va_end(arguments);
    notes->take(notes->context, sentence);
}
