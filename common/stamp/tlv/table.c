#include "stamp/tlv/table.h"

#include "stamp/packet.h"
#include "stamp/tlv/access_report.h"
#include "stamp/tlv/cos.h"
#include "stamp/tlv/destination_node.h"
#include "stamp/tlv/direct.h"
#include "stamp/tlv/follow_up.h"
#include "stamp/tlv/location.h"
#include "stamp/tlv/micro_session.h"
#include "stamp/tlv/return_path.h"
#include "stamp/tlv/timestamp_info.h"
#include "stamp/tlv/train.h"

/* The value of a TLV for private use begins with an enterprise number (RFC 8972 section 4). */
enum { FIRST_PRIVATE = 252, LAST_PRIVATE = 254, ENTERPRISE_NUMBER_SIZE = 4 };

/* These two concern the whole packet, so list.c fills them in. */
static const struct tlv_codec padding_codec = {.name = "padding", .max_length = UINT16_MAX};
static const struct tlv_codec hmac_codec = {
    .name = "hmac", .min_length = PACKET_HMAC_SIZE, .max_length = PACKET_HMAC_SIZE};

static const struct tlv_codec *const codecs[TLV_TYPES] = {
    [TLV_PADDING] = &padding_codec,
    [TLV_LOCATION] = &tlv_location_codec,
    [TLV_TIMESTAMP_INFO] = &tlv_timestamp_info_codec,
    [TLV_COS] = &tlv_cos_codec,
    [TLV_DIRECT] = &tlv_direct_codec,
    [TLV_ACCESS_REPORT] = &tlv_access_report_codec,
    [TLV_FOLLOW_UP] = &tlv_follow_up_codec,
    [TLV_HMAC] = &hmac_codec,
    [TLV_DESTINATION_NODE] = &tlv_destination_node_codec,
    [TLV_RETURN_PATH] = &tlv_return_path_codec,
    [TLV_MICRO_SESSION] = &tlv_micro_session_codec,
    [TLV_TRAIN] = &tlv_train_codec,
};

const struct tlv_codec *tlv_codec_of(unsigned type)
{
    return type < TLV_TYPES ? codecs[type] : NULL;
}

bool tlv_is_well_formed(const struct tlv *tlv)
{
    const struct tlv_codec *codec = tlv_codec_of(tlv->type);
    if (tlv->cut_off)
        return false;
    if (codec)
        return tlv->value.size >= codec->min_length && tlv->value.size <= codec->max_length &&
               (!codec->is_valid || codec->is_valid(tlv->value));
    return tlv->type < FIRST_PRIVATE || tlv->type > LAST_PRIVATE || tlv->value.size >= ENTERPRISE_NUMBER_SIZE;
}
