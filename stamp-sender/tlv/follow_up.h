/* Follow-Up Telemetry. The session corrects its samples with each answer; the view keeps only the last one.
 */
#ifndef SENDER_TLV_FOLLOW_UP_H
#define SENDER_TLV_FOLLOW_UP_H

#include "stamp/tlv/follow_up.h"

/* Whether any answer had a timestamp. Takes what a session has kept for this view. */
bool follow_up_told_a_time(const void *kept);

#endif
