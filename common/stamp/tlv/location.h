/* Location, RFC 8972 section 4.2: the addresses and ports of the request, as the reflector saw them. */
#ifndef STAMP_TLV_LOCATION_H
#define STAMP_TLV_LOCATION_H

#include "stamp/tlv/codec.h"

enum { TLV_LOCATION = 2 };

/* What a reflector's policy may tell or hold back. */
enum tlv_disclosure { DISCLOSE_PORTS, DISCLOSE_MAC, DISCLOSE_SOURCE_IP, DISCLOSE_DESTINATION_IP };

/* What is zero or has no family was not told. */
struct tlv_location {
    struct address source, destination;
    struct link_address mac;
};

extern const struct tlv_codec tlv_location_codec;

/* Asks for the MAC address and both IP addresses, in a zeroed value of tlv_location_ask_length() octets. */
void tlv_location_ask(struct bytes value);
uint16_t tlv_location_ask_length(void);

struct tlv_location tlv_location_read(struct bytes value);

#endif
