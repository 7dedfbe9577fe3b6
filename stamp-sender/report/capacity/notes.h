/* What qualifies the figures, in words. */
#ifndef SENDER_REPORT_CAPACITY_NOTES_H
#define SENDER_REPORT_CAPACITY_NOTES_H

#include "stamp-sender/capacity/result.h"

/* Hands over, as a sentence each, the things that a reader of the figures should know. */
void capacity_notes(const struct capacity_result *result, void (*take)(void *context, const char *sentence),
                    void *context);

#endif
