#include "stamp/tlv/list.h"

#include "stamp/packet.h"

/* The HMAC TLV covers the sequence number, with which every base packet begins, and the TLVs before itself.
 */
enum { SEQUENCE_SIZE = 4 };

struct tlv_survey tlv_list_survey(struct bytes packet, bool auth)
{
    struct tlv_survey survey = {.packet = packet, .list = packet_tlvs(packet, auth)};
    struct tlv tlv;
    for (struct tlv_walk walk = tlv_walk(survey.list); tlv_next(&walk, &tlv);) {
        const bool after_hmac = survey.types & TLV_BIT(TLV_HMAC);
        survey.needs_hmac |= tlv.type != TLV_PADDING || tlv.whole.data != survey.list.data;
        survey.hmac_misplaced |= after_hmac && tlv.type != TLV_PADDING;
        /* An HMAC TLV that is cut off is still one, and fails. */
        if ((tlv.cut_off && tlv.type != TLV_HMAC) || !tlv_codec_of(tlv.type))
            continue;
        if (tlv.type == TLV_HMAC && !after_hmac)
            survey.hmac = tlv;
        survey.types |= TLV_BIT(tlv.type);
    }
    return survey;
}

static struct bytes before(struct bytes list, const uint8_t *end)
{
    return bytes_slice(list, 0, (size_t)(end - list.data));
}

bool tlv_list_verify(const struct tlv_survey *survey, struct hmac *key)
{
    return key && survey->hmac.value.size == PACKET_HMAC_SIZE && !survey->hmac.cut_off &&
           !survey->hmac_misplaced &&
           hmac_verify(key, bytes_slice(survey->packet, 0, SEQUENCE_SIZE),
                       before(survey->list, survey->hmac.whole.data), survey->hmac.value);
}

static void sign(struct bytes packet, struct bytes covered, struct bytes value, struct hmac *key)
{
    hmac_sign(key, bytes_slice(packet, 0, SEQUENCE_SIZE), covered, value);
}

unsigned tlv_list_answer(const struct tlv_survey *survey, const struct tlv_facts *facts,
                         struct tlv_effects *effects, struct hmac *key)
{
    unsigned all_flags = 0;
    unsigned obeyed = facts->rulings.obeyed;
    struct tlv tlv;
    for (struct tlv_walk walk = tlv_walk(survey->list);
         !(all_flags & TLV_MALFORMED) && tlv_next(&walk, &tlv);) {
        const struct tlv_codec *codec = tlv_codec_of(tlv.type);
        unsigned flags = codec ? 0 : TLV_UNRECOGNIZED;
        if (tlv.whole.size < TLV_HEADER_SIZE) {
            flags = tlv.flags | TLV_MALFORMED; /* The packet ends in octets too few for a header. */
        } else if (!tlv_is_well_formed(&tlv)) {
            flags |= TLV_MALFORMED;
            if (codec && codec->reject)
                codec->reject(tlv.value);
        } else if (tlv.type == TLV_HMAC) {
            sign(survey->packet, before(survey->list, tlv.whole.data), tlv.value, key);
        } else if (codec && codec->steers && !(obeyed & TLV_BIT(tlv.type))) {
            flags = TLV_UNRECOGNIZED;
            if (codec->decline)
                codec->decline(tlv.value);
        } else if (codec && codec->answer) {
            flags = codec->answer(tlv.value, facts, effects);
        }
        obeyed &= codec ? ~TLV_BIT(tlv.type) : ~0U;
        tlv_set_flags(&tlv, flags);
        all_flags |= tlv.whole.size < TLV_HEADER_SIZE ? TLV_MALFORMED : flags;
    }
    return all_flags;
}

unsigned tlv_list_orders(const struct tlv_survey *survey, struct bytes values[TLV_TYPES])
{
    unsigned types = 0;
    struct tlv tlv;
    for (struct tlv_walk walk = tlv_walk(survey->list); tlv_next(&walk, &tlv) && tlv_is_well_formed(&tlv);) {
        const struct tlv_codec *codec = tlv_codec_of(tlv.type);
        if (codec && codec->steers && !(types & TLV_BIT(tlv.type))) {
            types |= TLV_BIT(tlv.type);
            values[tlv.type] = tlv.value;
        }
    }
    return types;
}

size_t tlv_list_strip(const struct tlv_survey *survey, struct bytes room)
{
    size_t size = survey->packet.size - survey->list.size;
    struct tlv tlv;
    bytes_write(room, 0, survey->packet.data, size);
    for (struct tlv_walk walk = tlv_walk(survey->list); tlv_next(&walk, &tlv);) {
        if (tlv.type == TLV_PADDING)
            continue;
        bytes_write(room, size, tlv.whole.data, tlv.whole.size);
        size += tlv.whole.size;
    }
    return size;
}

void tlv_list_pad(struct bytes room)
{
    bytes_clear(room);
    if (room.size < TLV_HEADER_SIZE)
        return;
    bytes_put(room, TLV_TYPE_AT, sizeof(uint8_t), TLV_PADDING);
    bytes_put(room, TLV_LENGTH_AT, sizeof(uint16_t), room.size - TLV_HEADER_SIZE);
}

void tlv_list_distrust(const struct tlv_survey *survey)
{
    struct tlv tlv;
    for (struct tlv_walk walk = tlv_walk(survey->list); tlv_next(&walk, &tlv);)
        tlv_set_flags(&tlv, tlv.flags | TLV_INTEGRITY);
}

static size_t size_of_types(const struct tlv_request *request, unsigned types)
{
    size_t size = 0;
    for (unsigned type = 1; type < TLV_TYPES; type++)
        if (types & TLV_BIT(type))
            size += TLV_HEADER_SIZE + (size_t)request->lengths[type];
    return size;
}

/* The order in a request: these by type, then the raw ones, the HMAC TLV, and Extra Padding. */
static unsigned leading_types(const struct tlv_request *request)
{
    return request->types & ~(TLV_BIT(TLV_HMAC) | TLV_BIT(TLV_PADDING));
}

size_t tlv_list_size(const struct tlv_request *request)
{
    return size_of_types(request, request->types) + request->raw_size;
}

void tlv_list_ask(struct bytes packet, bool auth, const struct tlv_request *request, struct tlv_writer writer,
                  struct hmac *key)
{
    const struct bytes list = packet_tlvs(packet, auth);
    struct bytes room = list;
    for (unsigned type = 1; type < TLV_TYPES; type++) {
        if (!(leading_types(request) & TLV_BIT(type)))
            continue;
        const struct bytes value = tlv_append(&room, (uint8_t)type, request->lengths[type]);
        bytes_clear(value);
        writer.write(writer.context, type, value);
    }
    if (request->raw_size)
        bytes_write(room, 0, request->raw, request->raw_size);
    room = bytes_from(room, request->raw_size);
    if (request->types & TLV_BIT(TLV_HMAC)) {
        const struct bytes covered = before(list, room.data);
        sign(packet, covered, tlv_append(&room, TLV_HMAC, PACKET_HMAC_SIZE), key);
    }
    if (request->types & TLV_BIT(TLV_PADDING) && room.size >= TLV_HEADER_SIZE)
        tlv_append(&room, TLV_PADDING, room.size - TLV_HEADER_SIZE);
}

static void change_fates(struct tlv_reply *reply, unsigned types, enum tlv_fate fate)
{
    for (unsigned type = 1; type < TLV_TYPES; type++)
        if (types & TLV_BIT(type))
            reply->fates[type] = (uint8_t)fate;
}

/*
 * Judges each TLV by its flags, and keeps the values of the answered ones. A TWAMP reflector may put anything
 * where the TLVs were, so only the types that we sent count, each once.
 */
static unsigned judge(struct bytes list, const struct tlv_request *request, struct tlv_reply *reply,
                      struct bytes values[TLV_TYPES])
{
    unsigned open = request->types;
    unsigned answered = 0;
    struct tlv tlv;
    for (struct tlv_walk walk = tlv_walk(list); tlv_next(&walk, &tlv);) {
        const unsigned bit = tlv_codec_of(tlv.type) ? open & TLV_BIT(tlv.type) : 0;
        const bool ours =
            bit || (tlv.whole.data >= reply->raw.data && tlv.whole.data < reply->raw.data + reply->raw.size);
        open &= ~bit;
        if (ours && tlv.flags & TLV_INTEGRITY) {
            change_fates(reply, request->types, TLV_DISTRUSTED);
            return 0;
        }
        if (tlv.flags & TLV_MALFORMED || !tlv_is_well_formed(&tlv)) {
            change_fates(reply, ours ? open : 0, TLV_UNREAD);
            change_fates(reply, bit, TLV_REJECTED);
            break;
        }
        if (bit && !(tlv.flags & TLV_UNRECOGNIZED)) {
            answered |= bit;
            reply->unmet |= tlv.flags & TLV_UNMET ? bit : 0;
            values[tlv.type] = tlv.value;
        }
    }
    return answered;
}

void tlv_list_read(struct bytes packet, bool auth, const struct tlv_request *request, struct hmac *key,
                   struct tlv_reply *reply)
{
    const struct tlv_survey survey = tlv_list_survey(packet, auth);
    struct bytes values[TLV_TYPES] = {{0}};
    *reply = (struct tlv_reply){
        .present = survey.types,
        .raw = bytes_slice(survey.list, size_of_types(request, leading_types(request)), request->raw_size)};
    change_fates(reply, request->types, TLV_UNSUPPORTED);
    const unsigned answered = judge(survey.list, request, reply, values);
    const bool must_verify = request->types & TLV_BIT(TLV_HMAC) || (key && survey.types & TLV_BIT(TLV_HMAC));
    if (must_verify && !tlv_list_verify(&survey, key)) {
        change_fates(reply, answered, TLV_UNVERIFIED);
        reply->raw.size = 0;
        return;
    }
    change_fates(reply, answered, TLV_ANSWERED);
    for (unsigned type = 1; type < TLV_TYPES; type++)
        if (answered & TLV_BIT(type))
            reply->values[type] = values[type];
}
