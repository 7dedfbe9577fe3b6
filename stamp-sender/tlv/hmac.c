/* The HMAC TLV. It counts as answered only if the reflector trusted ours, and its own holds under our key. */
#include "stamp-sender/tlv/view.h"

static void say(const struct view_result *result, const struct notes *notes)
{
    notes_say(notes, "hmac", "the TLVs were verified in both directions%s",
              view_share(result->answered, result->answered + result->failed).text);
}

const struct tlv_view hmac_view = {.type = TLV_HMAC, .is_choice = true, .say = say};
