/* Says why a maximum is only a lower bound, and what to change. */
#ifndef SENDER_REPORT_CAPACITY_LIMIT_NOTES_H
#define SENDER_REPORT_CAPACITY_LIMIT_NOTES_H

#include "stamp-sender/capacity/phase.h"
#include "stamp-sender/report/capacity/notebook.h"

void note_limit(const struct notebook *notes, const struct phase *phase);

#endif
