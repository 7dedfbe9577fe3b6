/* Destination Node Address: whether the node that answered is the one that was meant. */
#include "stamp/tlv/destination_node.h"
#include "stamp-sender/tlv/steering.h"
#include "stamp-sender/tlv/view.h"

static bool parse(const struct field *field, const char *text, void *value, struct error *error)
{
    return address_parse(text, value, error) &&
           (address_is_unicast(value) || error_set(error, "%.60s is not the address of one host", text));
}

const struct field_type destination_node_field = {
    .shape = FIELD_TEXT, .parse = parse, .size = sizeof(struct address)};

static bool is_implied(const struct tlv_options *options)
{
    return options->destination_node.family != AF_UNSPEC;
}

static uint16_t length(const struct tlv_options *options)
{
    return (uint16_t)address_ip_size(&options->destination_node);
}

static void ask(struct bytes value, const struct view_probe *probe)
{
    bytes_write(value, 0, probe->options->destination_node.ip, value.size);
}

static void describe(const struct view_result *result, json_t *object)
{
    json_object_set_new(object, "address",
                        output_json_text(address_ip_text(&result->options->destination_node).text));
}

static void say(const struct view_result *result, const struct notes *notes)
{
    const struct words node = address_ip_text(&result->options->destination_node);
    const uint64_t total = result->answered + result->failed;
    if (result->answered)
        notes_say(notes, "node", "the reflector has the address %s%s", node.text,
                  view_share(result->answered, total).text);
    if (result->failed)
        notes_say(notes, "node", "not confirmed%s: another node than %s answered, or one that lacks RFC 9503",
                  view_share(result->failed, total).text, node.text);
}

const struct tlv_view destination_node_view = {
    .type = TLV_DESTINATION_NODE,
    .is_implied = is_implied,
    .length = length,
    .ask = ask,
    .explains_refusal = true,
    .shown_unanswered = true,
    .describe = describe,
    .say = say,
};
