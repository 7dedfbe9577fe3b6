#include "stamp-sender/probe/wrapping.h"

#include "stamp/packet.h"

void wrapping_apply(const struct wrapping *wrapping, struct bytes probe)
{
    bytes_put(probe, 0, sizeof wrapping->first, bytes_get32(probe, 0) - wrapping->first);
    twamp_guard_seal(&wrapping->guard, probe, TWAMP_PROBE);
}

bool wrapping_remove(const struct wrapping *wrapping, struct bytes reply)
{
    const bool is_guarded = twamp_guards_packets(wrapping->guard.mode);
    if (!wrapping->guard.mode)
        return true;
    if (!twamp_guard_open(&wrapping->guard, reply, TWAMP_REPLY))
        return false;
    struct packet_reply packet = packet_read_reply(reply, is_guarded);
    packet.own.sequence += wrapping->first;
    packet.sender.sequence += wrapping->first;
    packet.own.ssid = 0; /* TWAMP has none, and does not check those octets */
    packet_write_reply(reply, is_guarded, &packet);
    return true;
}

bool wrapping_read_quote(const struct wrapping *wrapping, uint32_t *quote)
{
    *quote += wrapping->first;
    return !twamp_guards_packets(wrapping->guard.mode);
}

/* Its T2 and T3 lie within a second. In a guarded reply, T3's place has cipher text. */
bool wrapping_is_bypassed(const struct wrapping *wrapping, struct bytes reply)
{
    if (!twamp_guards_packets(wrapping->guard.mode) || reply.size < PACKET_SHORTEST_REPLY)
        return false;
    const struct packet_reply plain = packet_read_reply(reply, false);
    return plain.received && plain.own.timestamp - plain.received <= UINT32_MAX;
}
