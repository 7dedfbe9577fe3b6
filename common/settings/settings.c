#include "settings/settings.h"

#include "base/log.h"
#include "base/units.h"
#include "settings/settings_text.h"

#include <libconfig.h>
#include <limits.h>

struct reading {
    const char *path;
    struct error *error;
};

static bool read_group(const struct reading *reading, const config_setting_t *group,
                       const struct field *whole, char *values);

/* Puts the place of `setting` in front of the error. */
static bool locate(const struct reading *reading, const config_setting_t *setting)
{
    /* libconfig dates a list's element by the token after it, so its list's line is the better one. */
    const config_setting_t *named = config_setting_name(setting) ? setting : config_setting_parent(setting);
    const unsigned line = config_setting_source_line(config_setting_is_group(setting) ? setting : named);
    return error_prefix(reading->error, "%s:%u: %s: ", reading->path, line, config_setting_name(named));
}

static bool refuse(const struct reading *reading, const config_setting_t *setting, const char *expected)
{
    error_format(reading->error, "expected %s", expected);
    return locate(reading, setting);
}

static bool read_scalar(const struct reading *reading, const config_setting_t *setting,
                        const struct field *field, void *value)
{
    const int type = config_setting_type(setting);
    const enum field_shape shape = field->type->shape;
    const bool is_whole = type == CONFIG_TYPE_INT || type == CONFIG_TYPE_INT64;
    if (field->implied && type == CONFIG_TYPE_BOOL)
        return !config_setting_get_bool(setting) ||
               field->type->parse(field, field->implied, value, reading->error) || locate(reading, setting);
    if (shape == FIELD_FLAG && type != CONFIG_TYPE_BOOL)
        return refuse(reading, setting, "true or false, without quotes");
    if (shape == FIELD_NUMBER && !is_whole)
        return refuse(reading, setting, "a whole number, without quotes");
    if (shape == FIELD_TEXT && type != CONFIG_TYPE_STRING)
        return refuse(reading, setting, "text in double quotes");
    if (shape != FIELD_FLAG && !config_setting_is_number(setting) && type != CONFIG_TYPE_STRING)
        return refuse(reading, setting, "a number, or text in double quotes");

    struct words number = units_number(config_setting_get_int64(setting));
    if (type == CONFIG_TYPE_BOOL)
        number = text_words("%s", config_setting_get_bool(setting) ? "true" : "false");
    else if (type == CONFIG_TYPE_FLOAT)
        number = text_words("%.9f", config_setting_get_float(setting));
    const char *text = type == CONFIG_TYPE_STRING ? config_setting_get_string(setting) : number.text;
    return field->type->parse(field, text, value, reading->error) || locate(reading, setting);
}

static bool read_members(const struct reading *reading, const config_setting_t *setting,
                         const struct field *field, void *group)
{
    if (!config_setting_is_group(setting))
        return refuse(reading, setting, "settings in braces: { name = value; }");
    if (!read_group(reading, setting, field, group))
        return false;
    return !field->type->finish || field->type->finish(group, reading->error) || locate(reading, setting);
}

static bool read_list(const struct reading *reading, const config_setting_t *setting,
                      const struct field *field, void *value)
{
    const bool of_groups = field->type->shape == FIELD_GROUPS;
    if (field->type->clear)
        field->type->clear(value);
    if (!config_setting_is_list(setting) && !config_setting_is_array(setting))
        return of_groups ? refuse(reading, setting, "a list of groups: ( { ... }, { ... } )")
                         : read_scalar(reading, setting, field, value);
    const unsigned length = (unsigned)config_setting_length(setting);
    if (of_groups && length > field->max)
        return refuse(reading, setting,
                      text_words("at most %d entries, not %u", (int)field->max, length).text);
    for (unsigned i = 0; i < length; i++) {
        const config_setting_t *element = config_setting_get_elem(setting, i);
        if (!(of_groups ? read_members(reading, element, field,
                                       field->type->append(value, config_setting_source_line(element)))
                        : read_scalar(reading, element, field, value)))
            return false;
    }
    return true;
}

static const struct field *find_field(const struct reading *reading, const config_setting_t *setting,
                                      const struct field *table)
{
    const char *name = config_setting_name(setting);
    const struct field *nearest = table;
    unsigned least = UINT_MAX;
    for (const struct field *field = table; field->name; field++)
        if (strcmp(text_identifier(field->name).text, name) == 0)
            return field;
    for (const struct field *field = table; field->name; field++) {
        const unsigned distance = text_distance(name, text_identifier(field->name).text);
        if (distance < least) {
            least = distance;
            nearest = field;
        }
    }
    error_format(reading->error, "%s:%u: unknown setting '%.60s' (the nearest valid name here is '%s')",
                 reading->path, config_setting_source_line(setting), name,
                 text_identifier(nearest->name).text);
    return NULL;
}

/* It says no more than leaving it out would. */
static bool is_turned_off(const config_setting_t *setting)
{
    return config_setting_type(setting) == CONFIG_TYPE_BOOL && !config_setting_get_bool(setting);
}

static bool read_setting(const struct reading *reading, const config_setting_t *setting,
                         const struct field *field, void *value)
{
    if (field->type->open)
        value = field->type->open(value, reading->error);
    if (!value)
        return locate(reading, setting);
    if (field->type->shape == FIELD_GROUP)
        return read_members(reading, setting, field, value);
    if (field->type->shape == FIELD_LIST || field->type->shape == FIELD_GROUPS)
        return read_list(reading, setting, field, value);
    if (field->type->clear)
        field->type->clear(value);
    return read_scalar(reading, setting, field, value);
}

static bool read_group(const struct reading *reading, const config_setting_t *group,
                       const struct field *whole, char *values)
{
    const struct field *table = whole->members;
    for (unsigned i = 0; i < (unsigned)config_setting_length(group); i++)
        if (!find_field(reading, config_setting_get_elem(group, i), table))
            return false;
    for (const struct field *field = table; field->name; field++) {
        const config_setting_t *setting = config_setting_get_member(group, text_identifier(field->name).text);
        if (setting && !read_setting(reading, setting, field, values + field->offset))
            return false;
        if (setting && whole->type->note && !is_turned_off(setting))
            whole->type->note(values, field);
    }
    return true;
}

static bool refuse_syntax(const char *path, const config_t *parsed, const char *text, struct error *error)
{
    for (int line = 1; line < config_error_line(parsed) && strchr(text, '\n'); line++)
        text = strchr(text, '\n') + 1;
    text += strspn(text, " ");
    int length = (int)MIN(strcspn(text, "\n"), 60);
    while (length && text[length - 1] == ' ')
        length--;
    if (!length)
        return error_set(error, "%s:%d: the file ends in the middle of a setting", path,
                         config_error_line(parsed));
    const bool is_bare = strcmp(config_error_text(parsed), "syntax error") == 0;
    return error_set(
        error, "%s:%d: %s at '%.*s'%s", path, config_error_line(parsed), config_error_text(parsed), length,
        text,
        is_bare ? " (write name = value; with text in double quotes and commas between a list's entries)"
                : "");
}

bool settings_parse(const char *path, char *text, const struct field *table, void *values,
                    struct error *error)
{
    unsigned line;
    if (!settings_text_prepare(text, &line, error))
        return error_prefix(error, "%s:%u: ", path, line);
    if (line)
        log_warning("%s:%u: a number with a leading zero is read as decimal, not octal", path, line);
    const struct reading reading = {path, error};
    const struct field file = {.type = &field_group, .members = table};
    config_t parsed;
    config_init(&parsed);
    const bool done = config_read_string(&parsed, text) == CONFIG_TRUE
                          ? read_group(&reading, config_root_setting(&parsed), &file, values)
                          : refuse_syntax(path, &parsed, text, error);
    config_destroy(&parsed);
    return done;
}

bool settings_load(const char *path, struct textfile *file, struct error *error)
{
    return textfile_read(file, path, SETTINGS_MAX_SIZE, error) ||
           error_prefix(error, "cannot read configuration %s: ", path);
}

bool settings_is_empty(const char *parsed)
{
    return !parsed[strspn(parsed, " \n")]; /* comments have become spaces */
}

bool settings_read(const char *path, const struct field *table, void *values, bool *empty,
                   struct error *error)
{
    struct textfile file;
    if (!settings_load(path, &file, error))
        return false;
    const bool done = settings_parse(path, file.text, table, values, error);
    *empty = settings_is_empty(file.text);
    textfile_free(&file);
    return done;
}

bool settings_resolve(const char *path, char file[SETTINGS_PATH_SIZE], struct error *error)
{
    const char *slash = strrchr(path, '/');
    if (file[0] == '/' || !slash)
        return true;
    const size_t directory = (size_t)(slash + 1 - path);
    const size_t size = strlen(file) + 1;
    if (directory + size > SETTINGS_PATH_SIZE)
        return error_set(error, "the path of %s is too long (at most %d octets)", file,
                         SETTINGS_PATH_SIZE - 1);
    memmove(file + directory, file, size);
    memcpy(file, path, directory);
    return true;
}
