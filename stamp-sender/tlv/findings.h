/* What the TLVs in a target's replies have told. It counts the answers, and leaves their meaning to the
 * views. */
#ifndef SENDER_TLV_FINDINGS_H
#define SENDER_TLV_FINDINGS_H

#include "stamp-sender/tlv/view.h"
#include "stamp/tlv/list.h"

struct finding {
    uint64_t answered, failed;
    uint64_t unmet;        /* of the answered */
    enum tlv_fate failure; /* of the last that failed */
    void *kept;            /* the view's own */
};

struct findings {
    const struct tlv_options *options;
    unsigned asked; /* the known types that any probe may carry */
    struct finding of[TLV_TYPES];
    bool raw_asked;
    struct raw_tlvs raw; /* as they last came back */
};

void findings_init(struct findings *findings, const struct tlv_options *options, unsigned asked,
                   size_t lanes);
void findings_free(struct findings *findings);

/* Takes the first reply to a probe. */
void findings_add(struct findings *findings, const struct tlv_reply *tlvs, const struct view_reply *reply);

/* Takes a further reply of a train. */
void findings_add_further(struct findings *findings, const struct tlv_reply *tlvs,
                          const struct view_reply *reply);

/* What the view of a type has kept, for a view whose header says what that is. NULL if it is not asked and
 * has no `start`. */
static inline void *findings_kept(const struct findings *findings, unsigned type)
{
    return findings->of[type].kept;
}

/* Returns the summary's member "tlvs". `socket_drops` counts the packets that our own socket dropped. */
json_t *findings_describe(const struct findings *findings, uint64_t socket_drops);

/* Says the same in sentences. `received` counts the replies of the run. */
void findings_say(const struct findings *findings, uint64_t received, uint64_t socket_drops,
                  const struct notes *notes);

#endif
