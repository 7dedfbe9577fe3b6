/* Reflected Test Packet Control: whether the reflector sent what was asked. The window counts the replies. */
#include "stamp-sender/tlv/steering.h"
#include "stamp-sender/tlv/view.h"
#include "udp/route.h"

#include <ctype.h>

/* Answers with C. Only its size tells why a request was not met. */
struct shortfalls {
    uint64_t over_mtu, over_limit, over_either;
    uint16_t fitted; /* the size of the last that was cut to the MTU */
};

/* Six or eight octets in hex, with colons or dashes between them, up to a slash or the end. */
static bool parse_link_address(const char *text, struct link_address *address)
{
    char digits[2 * sizeof address->octets + 1] = "";
    size_t count = 0;
    do {
        if (count == sizeof address->octets || !isxdigit((unsigned char)text[0]) ||
            !isxdigit((unsigned char)text[1]))
            return false;
        memcpy(digits + 2 * count++, text, 2);
        text += 3;
    } while (text[-1] == ':' || text[-1] == '-');
    struct bytes octets = BYTES_OF(address->octets);
    address->size = (uint8_t)count;
    return (!text[-1] || text[-1] == '/') && (count == 6 || count == 8) && text_unhex(digits, &octets);
}

static bool parse_link_group(const char *text, struct tlv_groups *groups, struct error *error)
{
    const char *slash = strchr(text, '/');
    groups->mask.size = groups->link.size;
    memset(groups->mask.octets, UINT8_MAX, groups->link.size);
    if (slash && (!parse_link_address(slash + 1, &groups->mask) || groups->mask.size != groups->link.size))
        return error_set(
            error, "'%.60s' needs a mask of its own form, as in 02:00:5e:00:00:00/ff:ff:ff:00:00:00", text);
    for (size_t i = 0; i < groups->link.size; i++)
        if (groups->link.octets[i] & ~groups->mask.octets[i])
            return error_set(error, "'%.60s' has bits set outside its mask", text);
    return true;
}

static bool add_group(const struct field *field, const char *item, void *value, struct error *error)
{
    struct tlv_groups *groups = value;
    const struct tlv_groups before = *groups;
    struct link_address link = {0};
    const bool is_link = parse_link_address(item, &link);
    groups->link = is_link ? link : groups->link;
    if (!(is_link ? parse_link_group(item, groups, error) : prefix_parse(item, &groups->prefix, error)))
        return false;
    return !(is_link ? before.link.size : before.prefix.address.family) ||
           memcmp(&before, groups, sizeof before) == 0 ||
           error_set(error, "there can be one prefix and one MAC address, and '%.60s' is a second", item);
}

static bool parse_groups(const struct field *field, const char *text, void *value, struct error *error)
{
    return field_split(field, text, value, error, add_group);
}

static void clear_groups(void *value)
{
    *(struct tlv_groups *)value = (struct tlv_groups){0};
}

const struct field_type reply_groups_field = {
    .shape = FIELD_LIST, .parse = parse_groups, .clear = clear_groups, .size = sizeof(struct tlv_groups)};

static bool is_implied(const struct tlv_options *options)
{
    return options->replies || options->reply_size || tlv_train_has_groups(&options->reply_groups);
}

static uint16_t length(const struct tlv_options *options)
{
    return tlv_train_length(&options->reply_groups);
}

static void ask(struct bytes value, const struct view_probe *probe)
{
    const struct tlv_options *options = probe->options;
    const struct tlv_train train = {.size = (uint16_t)options->reply_size,
                                    .count = (uint16_t)options->replies,
                                    .gap = options->replies > 1 ? (uint32_t)options->reply_gap : 0};
    tlv_train_ask(value, train, &options->reply_groups);
}

/* A reflector whose budget is spent answers with the size of the probe. */
static void take(void *kept, struct bytes value, const struct view_reply *reply)
{
    struct shortfalls *shortfalls = kept;
    const size_t size = reply->datagram->payload.size;
    if (!reply->unmet)
        return;
    if (size >= tlv_train_reply_size(tlv_train_read(value), 0) ||
        size < udp_route_sure_size(reply->datagram->remote.family)) {
        shortfalls->over_limit++;
    } else if (size == reply->sent_size) {
        shortfalls->over_either++;
    } else {
        shortfalls->over_mtu++;
        shortfalls->fitted = (uint16_t)size;
    }
}

static void describe(const struct view_result *result, json_t *object)
{
    const struct shortfalls *shortfalls = result->kept;
    json_object_set_new(object, "over_mtu", output_json_total(shortfalls->over_mtu));
    json_object_set_new(object, "over_limit", output_json_total(shortfalls->over_limit));
}

static void say(const struct view_result *result, const struct notes *notes)
{
    const struct shortfalls *shortfalls = result->kept;
    const uint64_t total = result->answered + result->failed;
    if (result->failed)
        notes_say(notes, "trains",
                  "one plain reply came instead%s: the reflector lacks RFC 10052, does not permit it "
                  "(reply_trains), or "
                  "got the probe out of order",
                  view_share(result->failed, total).text);
    if (shortfalls->over_mtu)
        notes_say(notes, "trains",
                  "one reply came instead%s: the size exceeds the reflector's MTU; try --reply-size %u",
                  view_share(shortfalls->over_mtu, total).text,
                  (unsigned)tlv_train_size_within(shortfalls->fitted));
    if (shortfalls->over_either)
        notes_say(notes, "trains",
                  "one reply came instead%s: the size exceeds the reflector's MTU, or its budget is spent",
                  view_share(shortfalls->over_either, total).text);
    if (shortfalls->over_limit)
        notes_say(notes, "trains",
                  "one reply came instead%s: that is over a limit of the reflector; try fewer or smaller "
                  "replies, a "
                  "longer gap or a longer interval",
                  view_share(shortfalls->over_limit, total).text);
}

const struct tlv_view train_view = {
    .type = TLV_TRAIN,
    .is_implied = is_implied,
    .length = length,
    .ask = ask,
    .kept_size = sizeof(struct shortfalls),
    .take = take,
    .explains_refusal = true,
    .shown_unanswered = true,
    .describe = describe,
    .say = say,
};
