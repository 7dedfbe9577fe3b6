/* Which TLVs a probe carries, from the options and the table of views. */
#ifndef SENDER_TLV_REQUEST_H
#define SENDER_TLV_REQUEST_H

#include "settings/field.h"
#include "stamp-sender/tlv/view.h"
#include "stamp/tlv/follow_up.h"
#include "stamp/tlv/list.h"

/* Without --tlv, probes ask for Follow-Up, as that makes every delay more exact. */
#define REQUEST_DEFAULT_TYPES TLV_BIT(TLV_FOLLOW_UP)

extern const struct field_type request_choice_field; /* struct tlv_choice, for --tlv */

/* Once all options are read: adds the TLVs that they imply. "all" has the HMAC TLV only if there is a key. */
void request_settle(struct tlv_options *options, bool has_key);

/* The request for the known `types` and the raw TLVs, with no Extra Padding. It refers to `options`. */
struct tlv_request request_make(const struct tlv_options *options, unsigned types, bool auth);

/* Has each view write its value. It refers to `probe`. */
struct tlv_writer request_writer(const struct view_probe *probe);

#endif
