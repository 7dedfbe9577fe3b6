/*
 * Destination Node Address, RFC 9503 section 3: an address of the reflector that was meant. The value is that
 * address and nothing else, so address_read() reads it.
 */
#ifndef STAMP_TLV_DESTINATION_NODE_H
#define STAMP_TLV_DESTINATION_NODE_H

#include "stamp/tlv/codec.h"

enum { TLV_DESTINATION_NODE = 9 };

extern const struct tlv_codec tlv_destination_node_codec;

#endif
