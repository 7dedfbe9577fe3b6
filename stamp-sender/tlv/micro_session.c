/* Micro-session ID: whether the reflector tells the members apart. probe/members.h does the rest. */
#include "stamp-sender/tlv/steering.h"
#include "stamp-sender/tlv/view.h"

static bool has_name(const struct member_names *members, const char *name)
{
    for (size_t i = 0; i < members->count; i++)
        if (strcmp(members->names[i], name) == 0)
            return true;
    return false;
}

static bool add_name(const struct field *field, const char *item, void *value, struct error *error)
{
    struct member_names *members = value;
    if (!*item || strlen(item) >= IF_NAMESIZE)
        return error_set(error, "'%.60s' is not the name of an interface", item);
    if (has_name(members, item))
        return error_set(error, "%s is named twice", item);
    if (members->count == MEMBERS_MAX)
        return error_set(error, "too many members (at most %d)", MEMBERS_MAX);
    memcpy(members->names[members->count++], item, strlen(item));
    return true;
}

/* The option repeats. A name twice in one list is a slip, which would leave a member out. */
static bool parse(const struct field *field, const char *text, void *value, struct error *error)
{
    struct member_names listed = {0};
    if (!field_split(field, text, &listed, error, add_name))
        return false;
    for (size_t i = 0; i < listed.count; i++)
        if (!has_name(value, listed.names[i]) && !add_name(field, listed.names[i], value, error))
            return false;
    return true;
}

static void clear(void *value)
{
    *(struct member_names *)value = (struct member_names){0};
}

const struct field_type member_names_field = {
    .shape = FIELD_LIST, .parse = parse, .clear = clear, .size = sizeof(struct member_names)};

static bool is_implied(const struct tlv_options *options)
{
    return options->members.count;
}

static void ask(struct bytes value, const struct view_probe *probe)
{
    tlv_micro_session_write(value, probe->ids);
}

static void say(const struct view_result *result, const struct notes *notes)
{
    if (result->failed)
        notes_say(
            notes, "members",
            "the reflector does not tell them apart%s: each probe left on its member, but its reply may have "
            "come on any, and loss has no direction",
            view_share(result->failed, result->answered + result->failed).text);
}

const struct tlv_view micro_session_view = {
    .type = TLV_MICRO_SESSION,
    .is_implied = is_implied,
    .ask = ask,
    .shown_unanswered = true,
    .say = say,
};
