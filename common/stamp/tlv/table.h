/* The TLVs that both programs know. */
#ifndef STAMP_TLV_TABLE_H
#define STAMP_TLV_TABLE_H

#include "stamp/tlv/codec.h"

/* NULL for an unknown type. */
const struct tlv_codec *tlv_codec_of(unsigned type);

/* Whether the TLV is whole and its value valid for its type. */
bool tlv_is_well_formed(const struct tlv *tlv);

#endif
