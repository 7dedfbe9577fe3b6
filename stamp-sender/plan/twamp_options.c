#include "stamp-sender/plan/twamp_options.h"

static bool parse_modes(const struct field *field, const char *text, void *value, struct error *error)
{
    static const char *const names[] = {"open", "mixed", "authenticated", "encrypted", TWAMP_ANY_MODE, NULL};
    static const unsigned modes[] = {TWAMP_OPEN, TWAMP_MIXED, TWAMP_AUTHENTICATED, TWAMP_ENCRYPTED,
                                     TWAMP_ALL_MODES};
    unsigned index;
    if (!field_choice.parse(&(struct field){.choices = names}, text, &index, error))
        return false;
    *(unsigned *)value = modes[index];
    return true;
}

static void clear_modes(void *value)
{
    *(unsigned *)value = 0;
}

const struct field_type twamp_modes_field = {
    .shape = FIELD_TEXT, .parse = parse_modes, .clear = clear_modes, .size = sizeof(unsigned)};

bool twamp_options_settle(struct twamp_options *options, bool has_key, struct error *error)
{
    if (options->modes == TWAMP_ALL_MODES)
        options->modes = has_key || *options->user ? TWAMP_KEYED_MODES : TWAMP_OPEN;
    if (!twamp_options_are_keyed(options))
        return true;
    if (!has_key)
        return error_set(error, "TWAMP's keyed modes need a pass-phrase (--key-file)");
    return *options->user ||
           error_set(error, "a TWAMP pass-phrase needs the name that the server knows it by (--twamp-user)");
}
