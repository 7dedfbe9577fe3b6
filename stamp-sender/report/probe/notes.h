/* What the figures do not say by themselves, in sentences. Every format shows the same ones. */
#ifndef SENDER_REPORT_PROBE_NOTES_H
#define SENDER_REPORT_PROBE_NOTES_H

#include "stamp-sender/probe/target.h"

struct notes {
    void (*add)(void *context, const char *topic, const char *sentence);
    void *context;
};

void notes_say(const struct notes *notes, const char *topic, const char *format, ...) PRINTF_LIKE(3);

/* On this host, the clocks, and the reflector's ways. */
void notes_on_run(const struct notes *notes, const struct target *target, const struct summary *summary);

/* On what each TLV told. */
void notes_on_tlvs(const struct notes *notes, const struct target *target, const struct summary *summary);

#endif
