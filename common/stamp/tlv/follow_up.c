#include "stamp/tlv/follow_up.h"

#include "stamp/tlv/timestamp_info.h"

/* Where each field stands in the value. Three reserved octets follow the method. */
enum { SEQUENCE = 0, TIMESTAMP = 4, METHOD = 12, LENGTH = 16 };

struct tlv_follow_up tlv_follow_up_read(struct bytes value)
{
    return (struct tlv_follow_up){.sequence = bytes_get32(value, SEQUENCE),
                                  .timestamp = bytes_get(value, TIMESTAMP, sizeof(uint64_t)),
                                  .method = bytes_get8(value, METHOD)};
}

/* A reflector that has no departure to tell answers with zeros. */
static unsigned answer(struct bytes value, const struct tlv_facts *facts, struct tlv_effects *effects)
{
    const struct timestamp departure = facts->previous_departure;
    bytes_clear(value);
    if (departure.time != NANOS_UNKNOWN) {
        bytes_put(value, SEQUENCE, sizeof(uint32_t), facts->previous_sequence);
        bytes_put(value, TIMESTAMP, sizeof(uint64_t), wire_time_encode(departure.time, facts->time_format));
        bytes_put(value, METHOD, sizeof(uint8_t), stamp_method_of(departure.origin));
    }
    return 0;
}

/* The RFC has the sequence number and the timestamp zeroed when the length is not valid. */
static void reject(struct bytes value)
{
    bytes_clear(bytes_slice(value, 0, METHOD));
}

const struct tlv_codec tlv_follow_up_codec = {
    .name = "follow-up",
    .min_length = LENGTH,
    .max_length = LENGTH,
    .answer = answer,
    .reject = reject,
};
