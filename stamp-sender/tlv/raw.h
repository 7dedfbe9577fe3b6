/* The TLVs of --raw-tlv. They may have any type and be malformed, so they are shown only as they came back.
 */
#ifndef SENDER_TLV_RAW_H
#define SENDER_TLV_RAW_H

#include "settings/field.h"
#include "stamp-sender/tlv/view.h"

extern const struct field_type raw_tlv_field; /* struct raw_tlvs */

/* An array with an object for each. */
json_t *raw_tlvs_describe(struct raw_tlvs returned);
void raw_tlvs_say(struct raw_tlvs returned, const struct notes *notes);

#endif
