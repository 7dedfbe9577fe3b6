/* The values of the options for the TLVs that steer a reply. Each is read in the file of its view. */
#ifndef SENDER_TLV_STEERING_H
#define SENDER_TLV_STEERING_H

#include "settings/field.h"

extern const struct field_type destination_node_field; /* struct address */
extern const struct field_type return_path_field;      /* struct return_path */
extern const struct field_type member_names_field;     /* struct member_names */
extern const struct field_type reply_groups_field;     /* struct tlv_groups */

#endif
