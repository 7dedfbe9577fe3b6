/* Follow-Up Telemetry, RFC 8972 section 4.7 with erratum 8339. */
#include "stamp/tlv/codec.h"

enum { SEQUENCE = 0, TIMESTAMP = 4, METHOD = 12, LENGTH = 16 };

static bool answer(struct bytes value, struct tlv_exchange *exchange)
{
    const struct tlv_follow_up *follow_up = &exchange->facts.follow_up;
    bytes_put(value, SEQUENCE, 4, follow_up->sequence);
    bytes_put(value, TIMESTAMP, 8, follow_up->timestamp);
    bytes_put(value, METHOD, 4, (uint32_t)follow_up->method << 24);
    return true;
}

static void reject(struct bytes value)
{
    bytes_clear(bytes_slice(value, 0, METHOD));
}

static void read_answer(struct bytes value, struct tlv_values *answered)
{
    answered->follow_up = (struct tlv_follow_up){bytes_get32(value, SEQUENCE), bytes_get(value, TIMESTAMP, 8),
                                                 bytes_get8(value, METHOD)};
}

const struct tlv_codec tlv_follow_up_codec = {
    "follow-up", LENGTH, LENGTH, LENGTH, .answer = answer, .reject = reject, .read = read_answer};
