#include "stamp/packet.h"

/* Offsets within the sender's part, which a reply has twice: its own, and the copy. */
struct layout {
    size_t timestamp, estimate, ssid;
    size_t received, copy, ttl;
};

static const struct layout layouts[2] = {{4, 12, 14, 16, 24, 40}, {16, 24, 26, 32, 48, 80}};

enum { HMAC_OFFSET = 96, MBZ_OFFSET = 16 };

static inline struct packet_header read_header(struct bytes part, const struct layout *at)
{
    return (struct packet_header){.sequence = bytes_get32(part, 0),
                                  .timestamp = bytes_get(part, at->timestamp, 8),
                                  .estimate = bytes_get16(part, at->estimate)};
}

static inline void write_header(struct bytes part, const struct layout *at,
                                const struct packet_header *header)
{
    bytes_put(part, 0, 4, header->sequence);
    bytes_put(part, at->timestamp, 8, header->timestamp);
    bytes_put(part, at->estimate, 2, header->estimate);
}

struct packet_header packet_read_request(struct bytes packet, bool auth)
{
    struct packet_header request = read_header(packet, &layouts[auth]);
    if (packet.size >= packet_size(auth))
        request.ssid = bytes_get16(packet, layouts[auth].ssid);
    return request;
}

struct packet_reply packet_read_reply(struct bytes packet, bool auth)
{
    const struct layout *at = &layouts[auth];
    struct packet_header own = read_header(packet, at);
    own.ssid = bytes_get16(packet, at->ssid);
    return (struct packet_reply){.own = own,
                                 .received = bytes_get(packet, at->received, 8),
                                 .sender = read_header(bytes_from(packet, at->copy), at),
                                 .ttl = bytes_get8(packet, at->ttl)};
}

bool packet_has_twamp_padding(struct bytes request)
{
    return !bytes_are_zero(bytes_slice(request, MBZ_OFFSET, PACKET_SIZE - MBZ_OFFSET));
}

void packet_write_request(struct bytes packet, bool auth, const struct packet_header *request)
{
    bytes_clear(bytes_slice(packet, 0, packet_size(auth)));
    write_header(packet, &layouts[auth], request);
    bytes_put(packet, layouts[auth].ssid, 2, request->ssid);
}

void packet_write_reply(struct bytes packet, bool auth, const struct packet_reply *reply)
{
    const struct layout *at = &layouts[auth];
    packet_write_request(packet, auth, &reply->own);
    bytes_put(packet, at->received, 8, reply->received);
    write_header(bytes_from(packet, at->copy), at, &reply->sender);
    bytes_put(packet, at->ttl, 1, reply->ttl);
}

void packet_write_time(struct bytes packet, bool auth, uint64_t timestamp)
{
    bytes_put(packet, layouts[auth].timestamp, 8, timestamp);
}

void packet_seal(struct bytes packet, uint64_t timestamp, struct hmac *auth)
{
    packet_write_time(packet, auth != NULL, timestamp);
    if (auth)
        hmac_sign(auth, bytes_slice(packet, 0, HMAC_OFFSET), (struct bytes){0},
                  bytes_slice(packet, HMAC_OFFSET, PACKET_HMAC_SIZE));
}

bool packet_verify(struct bytes packet, struct hmac *auth)
{
    return packet.size >= PACKET_AUTH_SIZE &&
           hmac_verify(auth, bytes_slice(packet, 0, HMAC_OFFSET), (struct bytes){0},
                       bytes_slice(packet, HMAC_OFFSET, PACKET_HMAC_SIZE));
}
