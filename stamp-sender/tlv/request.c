#include "stamp-sender/tlv/request.h"

#include "stamp-sender/tlv/table.h"

/* The TLVs that --tlv can name. */
struct choices {
    size_t count;
    uint8_t types[TLV_TYPES];
    const char *names[TLV_TYPES + 1]; /* ends with NULL */
};

static struct choices list_choices(void)
{
    struct choices choices = {0};
    for (const struct tlv_view *const *view = tlv_views; *view; view++) {
        if ((*view)->is_choice) {
            choices.types[choices.count] = (*view)->type;
            choices.names[choices.count++] = tlv_codec_of((*view)->type)->name;
        }
    }
    return choices;
}

static bool parse_choice(const struct field *field, const char *text, void *value, struct error *error)
{
    const struct choices choices = list_choices();
    struct tlv_choice *choice = value;
    unsigned named = 0;
    if (!field_set.parse(&(struct field){.choices = choices.names}, text, &named, error))
        return false;
    choice->all |= named == FIELD_SET_ALL;
    for (size_t i = 0; i < choices.count; i++)
        if (named >> i & 1)
            choice->types |= TLV_BIT(choices.types[i]);
    return true;
}

static void clear_choice(void *value)
{
    *(struct tlv_choice *)value = (struct tlv_choice){0};
}

static void explain_choice(char *help, size_t size)
{
    const struct choices choices = list_choices();
    for (size_t i = 0; i < choices.count; i++)
        text_append(help, size, "%s%s%s", i ? ", " : "of ", choices.names[i],
                    REQUEST_DEFAULT_TYPES & TLV_BIT(choices.types[i]) ? " (default)" : "");
    text_append(help, size, "; or all, or none");
}

const struct field_type request_choice_field = {
    .shape = FIELD_LIST,
    .parse = parse_choice,
    .clear = clear_choice,
    .explain = explain_choice,
    .size = sizeof(unsigned) /* the types, which are all that counts once they are settled */};

void request_settle(struct tlv_options *options, bool has_key)
{
    if (options->choice.all && !has_key)
        options->choice.types &= ~TLV_BIT(TLV_HMAC);
    for (const struct tlv_view *const *view = tlv_views; *view; view++)
        if ((*view)->is_implied && (*view)->is_implied(options))
            options->choice.types |= TLV_BIT((*view)->type);
}

struct tlv_request request_make(const struct tlv_options *options, unsigned types, bool auth)
{
    struct tlv_request request = {.types = types, .raw = options->raw.octets, .raw_size = options->raw.size};
    /* In authenticated mode, the HMAC TLV must protect any other (RFC 8972 section 4.8). */
    if (auth && (types || request.raw_size))
        request.types |= TLV_BIT(TLV_HMAC);
    for (const struct tlv_view *const *view = tlv_views; *view; view++) {
        const unsigned type = (*view)->type;
        if (request.types & TLV_BIT(type))
            request.lengths[type] =
                (*view)->length ? (*view)->length(options) : tlv_codec_of(type)->min_length;
    }
    return request;
}

static void write_value(const void *context, unsigned type, struct bytes value)
{
    for (const struct tlv_view *const *view = tlv_views; *view; view++)
        if ((*view)->type == type && (*view)->ask)
            (*view)->ask(value, context);
}

struct tlv_writer request_writer(const struct view_probe *probe)
{
    return (struct tlv_writer){write_value, probe};
}
