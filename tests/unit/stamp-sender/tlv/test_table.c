/* The table of views against the table of codecs. */
#include "tests/unit/unit.h"

#include "stamp-sender/tlv/table.h"
#include "stamp/tlv/table.h"

START_TEST(each_view_has_a_codec_and_a_type_of_its_own)
{
    unsigned seen = 0;
    for (const struct tlv_view *const *view = tlv_views; *view; view++) {
        const unsigned type = (*view)->type;
        ck_assert_msg(tlv_codec_of(type), "type %u has no row in common/stamp/tlv/table.c", type);
        ck_assert_msg(!(seen & TLV_BIT(type)), "type %u has two rows in stamp-sender/tlv/table.c", type);
        seen |= TLV_BIT(type);
    }
    for (unsigned type = 0; type < TLV_TYPES; type++)
        ck_assert_msg(!tlv_codec_of(type) || seen & TLV_BIT(type),
                      "type %u has no row in stamp-sender/tlv/table.c", type);
}

UNIT_MAIN("tlv tables", each_view_has_a_codec_and_a_type_of_its_own)
