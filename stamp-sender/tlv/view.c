#include "stamp-sender/tlv/view.h"

#include <inttypes.h>

struct words view_share(uint64_t count, uint64_t total)
{
    return count == total ? (struct words){""} : text_words(" (%" PRIu64 " of %" PRIu64 ")", count, total);
}
