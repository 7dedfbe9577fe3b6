#include "stamp-sender/tlv/findings.h"

#include "base/memory.h"
#include "stamp-sender/tlv/raw.h"
#include "stamp-sender/tlv/table.h"

/* Holds the names of all TLVs, each with its share. */
enum { NAMES_SIZE = 640 };

/* Each fate as the summary's "status", and as the start of a sentence that ends with the names of TLVs. */
static const struct {
    const char *status, *sentence;
} fates[TLV_FATES] = {
    [TLV_ANSWERED] = {"answered"},
    [TLV_UNSUPPORTED] = {"unsupported", "the reflector does not understand or serve"},
    [TLV_REJECTED] = {"malformed", "malformed, as the reflector sees or returns it:"},
    [TLV_UNREAD] = {"unread", "not read, because of a malformed TLV before it:"},
    [TLV_DISTRUSTED] = {"integrity", "the reflector's HMAC check failed (the key may differ); discarded"},
    [TLV_UNVERIFIED] = {"unverified",
                        "the replies' HMAC TLV is wrong or missing (the key may differ); discarded"},
};

void findings_init(struct findings *findings, const struct tlv_options *options, unsigned asked, size_t lanes)
{
    *findings = (struct findings){.options = options, .asked = asked, .raw_asked = options->raw.size > 0};
    for (const struct tlv_view *const *view = tlv_views; *view; view++) {
        struct finding *finding = &findings->of[(*view)->type];
        if ((*view)->kept_size && ((*view)->start || asked & TLV_BIT((*view)->type)))
            finding->kept = memory_new(1, (*view)->kept_size + lanes * (*view)->lane_size);
        if ((*view)->start)
            (*view)->start(finding->kept, options);
    }
}

void findings_free(struct findings *findings)
{
    for (size_t type = 0; type < TLV_TYPES; type++)
        free(findings->of[type].kept);
}

void findings_add(struct findings *findings, const struct tlv_reply *tlvs, const struct view_reply *reply)
{
    for (const struct tlv_view *const *view = tlv_views; *view; view++) {
        const unsigned type = (*view)->type;
        struct finding *finding = &findings->of[type];
        if (tlvs->fates[type] == TLV_ANSWERED) {
            struct view_reply own = *reply;
            own.unmet = tlvs->unmet & TLV_BIT(type);
            finding->answered++;
            finding->unmet += own.unmet;
            if ((*view)->take)
                (*view)->take(finding->kept, tlvs->values[type], &own);
        } else if (tlvs->fates[type] != TLV_NOT_ASKED) {
            finding->failed++;
            finding->failure = tlvs->fates[type];
        }
    }
    if (tlvs->raw.size) {
        findings->raw.size = tlvs->raw.size;
        bytes_write(BYTES_OF(findings->raw.octets), 0, tlvs->raw.data, tlvs->raw.size);
    }
}

void findings_add_further(struct findings *findings, const struct tlv_reply *tlvs,
                          const struct view_reply *reply)
{
    for (const struct tlv_view *const *view = tlv_views; *view; view++)
        if ((*view)->take_further && tlvs->fates[(*view)->type] == TLV_ANSWERED)
            (*view)->take_further(findings->of[(*view)->type].kept, tlvs->values[(*view)->type], reply);
}

static bool is_shown(const struct findings *findings, const struct tlv_view *view)
{
    return findings->of[view->type].answered ||
           (view->shown_unanswered && findings->asked & TLV_BIT(view->type));
}

static struct view_result result_of(const struct findings *findings, unsigned type, uint64_t socket_drops)
{
    const struct finding *finding = &findings->of[type];
    return (struct view_result){.options = findings->options,
                                .kept = finding->kept,
                                .answered = finding->answered,
                                .failed = finding->failed,
                                .socket_drops = socket_drops};
}

static json_t *describe(const struct findings *findings, const struct tlv_view *view, uint64_t socket_drops)
{
    const struct finding *finding = &findings->of[view->type];
    const struct view_result result = result_of(findings, view->type, socket_drops);
    const enum tlv_fate fate = finding->answered ? TLV_ANSWERED : finding->failure;
    json_t *object =
        json_pack("{so so so}", "status", output_json_text(fates[fate].status), "answered",
                  output_json_total(finding->answered), "failed", output_json_total(finding->failed));
    if (view->describe && is_shown(findings, view))
        view->describe(&result, object);
    return object;
}

json_t *findings_describe(const struct findings *findings, uint64_t socket_drops)
{
    json_t *tlvs = json_object();
    for (const struct tlv_view *const *view = tlv_views; *view; view++)
        if (findings->asked & TLV_BIT((*view)->type))
            json_object_set_new(tlvs, text_identifier(tlv_codec_of((*view)->type)->name).text,
                                describe(findings, *view, socket_drops));
    if (findings->raw_asked)
        json_object_set_new(tlvs, "raw", raw_tlvs_describe(findings->raw));
    return tlvs;
}

static void say_failures(const struct findings *findings, enum tlv_fate fate, const struct notes *notes)
{
    char names[NAMES_SIZE] = "";
    for (const struct tlv_view *const *view = tlv_views; *view; view++) {
        const unsigned type = (*view)->type;
        const bool is_explained = fate == TLV_UNSUPPORTED && (*view)->explains_refusal;
        const struct finding *finding = &findings->of[type];
        if (finding->failed && finding->failure == fate && !is_explained)
            text_append(names, sizeof names, "%s%s%s", *names ? ", " : "", tlv_codec_of(type)->name,
                        view_share(finding->failed, finding->failed + finding->answered).text);
    }
    if (*names)
        notes_say(notes, "TLVs", "%s %s", fates[fate].sentence, names);
}

void findings_say(const struct findings *findings, uint64_t received, uint64_t socket_drops,
                  const struct notes *notes)
{
    for (const struct tlv_view *const *view = tlv_views; *view; view++) {
        const struct view_result result = result_of(findings, (*view)->type, socket_drops);
        if ((*view)->say && is_shown(findings, *view))
            (*view)->say(&result, notes);
    }
    for (enum tlv_fate fate = TLV_UNSUPPORTED; fate < TLV_FATES; fate++)
        say_failures(findings, fate, notes);
    if (findings->raw_asked && received)
        raw_tlvs_say(findings->raw, notes);
}
