#include "stamp/tlv/micro_session.h"

/* Where each number stands in the value. */
enum { SENDER = 0, REFLECTOR = 2, LENGTH = 4 };

void tlv_micro_session_write(struct bytes value, struct tlv_micro_session ids)
{
    bytes_put(value, SENDER, sizeof ids.sender, ids.sender);
    bytes_put(value, REFLECTOR, sizeof ids.reflector, ids.reflector);
}

struct tlv_micro_session tlv_micro_session_read(struct bytes value)
{
    return (struct tlv_micro_session){bytes_get16(value, SENDER), bytes_get16(value, REFLECTOR)};
}

static unsigned answer(struct bytes value, const struct tlv_facts *facts, struct tlv_effects *effects)
{
    bytes_put(value, REFLECTOR, sizeof facts->rulings.member, facts->rulings.member);
    return 0;
}

const struct tlv_codec tlv_micro_session_codec = {
    .name = "micro-session",
    .min_length = LENGTH,
    .max_length = LENGTH,
    .steers = true,
    .answer = answer,
};
