/* The views of all TLVs that the sender can send. */
#ifndef SENDER_TLV_TABLE_H
#define SENDER_TLV_TABLE_H

#include "stamp-sender/tlv/view.h"

/* In the order in which they are listed and shown. Ends with NULL. */
extern const struct tlv_view *const tlv_views[];

#endif
