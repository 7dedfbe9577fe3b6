/* Return Path: whether the replies took the way that was asked for. */
#include "stamp-sender/tlv/steering.h"
#include "stamp-sender/tlv/view.h"

#include <strings.h>

#define SEGMENTS_WORD "srv6:"

static bool add_segment(const struct field *field, const char *item, void *value, struct error *error)
{
    struct segments *segments = value;
    struct address address;
    if (!address_parse(item, &address, error) || address.family != AF_INET6 || !address_is_unicast(&address))
        return error_set(error, "the segment '%.60s' is not a unicast IPv6 address", item);
    if (segments->count == SEGMENTS_MAX)
        return error_set(error, "too many segments (at most %d)", SEGMENTS_MAX);
    memcpy(segments->ids[segments->count++], address.ip, SEGMENT_SIZE);
    return true;
}

static bool parse_redirection(const char *text, struct return_path *path, struct error *error)
{
    const char *list = text;
    if (strncasecmp(text, SEGMENTS_WORD, strlen(SEGMENTS_WORD)) != 0) {
        const size_t length = strcspn(text, ",");
        list = text[length] ? text + length + 1 + strspn(text + length + 1, " ") : NULL;
        if (!address_parse(text_words("%.*s", (int)length, text).text, &path->address, error) ||
            (list && strncasecmp(list, SEGMENTS_WORD, strlen(SEGMENTS_WORD)) != 0))
            return error_set(
                error, "'%.60s' is not same-link, no-reply, an address, or srv6: and its segments", text);
        if (!address_is_unicast(&path->address))
            return error_set(error, "%.*s is not the address of one host", (int)length, text);
    }
    return !list || field_split(NULL, list + strlen(SEGMENTS_WORD), &path->segments, error, add_segment);
}

static const char *const kind_names[] = {
    [RETURN_NO_REPLY] = "no-reply", [RETURN_SAME_LINK] = "same-link", [RETURN_REDIRECTED] = "redirected"};

static bool parse(const struct field *field, const char *text, void *value, struct error *error)
{
    struct return_path *path = value;
    *path = (struct return_path){.kind = RETURN_NO_REPLY};
    while (path->kind != RETURN_REDIRECTED && strcasecmp(text, kind_names[path->kind]) != 0)
        path->kind++;
    return path->kind != RETURN_REDIRECTED || parse_redirection(text, path, error);
}

const struct field_type return_path_field = {
    .shape = FIELD_TEXT, .parse = parse, .size = sizeof(struct return_path)};

static bool is_implied(const struct tlv_options *options)
{
    return options->return_path.kind != RETURN_NONE;
}

static uint16_t length(const struct tlv_options *options)
{
    return tlv_return_path_length(&options->return_path);
}

static void ask(struct bytes value, const struct view_probe *probe)
{
    tlv_return_path_ask(value, &probe->options->return_path);
}

static void describe(const struct view_result *result, json_t *object)
{
    const struct return_path *path = &result->options->return_path;
    json_t *segments = json_array();
    for (size_t i = 0; i < path->segments.count; i++) {
        const struct address segment = segments_at(&path->segments, i);
        json_array_append_new(segments, json_string(address_ip_text(&segment).text));
    }
    json_object_set_new(object, "kind", json_string(kind_names[path->kind]));
    json_object_set_new(object, "address",
                        output_json_text(path->address.family ? address_ip_text(&path->address).text : NULL));
    json_object_set_new(object, "segments", segments);
}

static void say(const struct view_result *result, const struct notes *notes)
{
    static const char *const causes[] = {
        [RETURN_NO_REPLY] = "it lacks RFC 9503, and keeps no one-way figures",
        [RETURN_SAME_LINK] = "it lacks RFC 9503, or a way through that link",
        [RETURN_REDIRECTED] = "it lacks RFC 9503 or a route, or does not permit it (return_to, reply_budget; "
                              "a train also needs a key)"};
    const enum return_kind kind = result->options->return_path.kind;
    const uint64_t total = result->answered + result->failed;
    if (result->answered)
        notes_say(notes, "return path", "the reflector sent its replies %s%s",
                  kind == RETURN_SAME_LINK ? "on the link that the probes came on"
                                           : "the way that was asked for",
                  view_share(result->answered, total).text);
    if (result->failed)
        notes_say(notes, "return path", "not followed%s, so the figures are of the usual way back: %s",
                  view_share(result->failed, total).text, causes[kind]);
}

const struct tlv_view return_path_view = {
    .type = TLV_RETURN_PATH,
    .is_implied = is_implied,
    .length = length,
    .ask = ask,
    .explains_refusal = true,
    .shown_unanswered = true,
    .describe = describe,
    .say = say,
};
