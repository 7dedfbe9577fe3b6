#include "stamp-sender/tlv/table.h"

extern const struct tlv_view location_view, timestamp_info_view, cos_view, direct_view, access_report_view,
    follow_up_view, hmac_view, destination_node_view, return_path_view, micro_session_view, train_view;

/* --size decides whether there is Extra Padding, and nothing is kept of it. */
static const struct tlv_view padding_view = {.type = TLV_PADDING};

const struct tlv_view *const tlv_views[] = {
    &padding_view,
    &location_view,
    &timestamp_info_view,
    &cos_view,
    &direct_view,
    &access_report_view,
    &follow_up_view,
    &hmac_view,
    &destination_node_view,
    &return_path_view,
    &micro_session_view,
    &train_view,
    NULL,
};
