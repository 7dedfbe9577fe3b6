/* The base packets of RFC 8762 section 4, with the SSID of RFC 8972 section 3. */
#ifndef STAMP_PACKET_H
#define STAMP_PACKET_H

#include "crypto/hmac.h"

enum {
    PACKET_PORT = 862,
    PACKET_SIZE = 44,
    PACKET_AUTH_SIZE = 112,
    PACKET_SHORTEST_REQUEST = 14, /* of TWAMP Light */
    PACKET_SHORTEST_REPLY = 38,   /* TWAMP's is 41, but some reflectors leave out the TTL */
    PACKET_MAX_SIZE = 65507,
    PACKET_HMAC_SIZE = 16,
};

/* What each end says of its own packet. Timestamps stay in wire format. */
struct packet_header {
    uint32_t sequence;
    uint64_t timestamp;
    uint16_t estimate;
    uint16_t ssid;
};

struct packet_reply {
    struct packet_header own;    /* its timestamp is T3 */
    uint64_t received;           /* T2 */
    struct packet_header sender; /* copied from the request, less the SSID */
    uint8_t ttl;                 /* of the request on arrival; 0: unknown */
};

static inline size_t packet_size(bool auth)
{
    return auth ? PACKET_AUTH_SIZE : PACKET_SIZE;
}

/* How far `a` is ahead of `b`, for sequence numbers and counters, which wrap. */
static inline int32_t sequence_distance(uint32_t a, uint32_t b)
{
    return (int32_t)(a - b);
}

/* What follows the base packet. */
static inline struct bytes packet_tlvs(struct bytes packet, bool auth)
{
    return bytes_from(packet, packet_size(auth));
}

/* A request shorter than the base packet has padding where the SSID would be, and so SSID 0. */
struct packet_header packet_read_request(struct bytes packet, bool auth);
struct packet_reply packet_read_reply(struct bytes packet, bool auth);

/* Whether an unauthenticated request has something in its MBZ octets, as with TWAMP's random padding. */
bool packet_has_twamp_padding(struct bytes request);

/* These write the whole base packet. */
void packet_write_request(struct bytes packet, bool auth, const struct packet_header *request);
void packet_write_reply(struct bytes packet, bool auth, const struct packet_reply *reply);

/* T1 or T3. */
void packet_write_time(struct bytes packet, bool auth, uint64_t timestamp);

/* The last step before sending: T1 or T3, and then with `auth` the HMAC, which covers it. */
void packet_seal(struct bytes packet, uint64_t timestamp, struct hmac *auth);

bool packet_verify(struct bytes packet, struct hmac *auth);

#endif
