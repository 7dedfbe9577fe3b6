/*
 * One thing that a user can set. A table of fields yields command-line parsing and --help (options.h), or the
 * reading of a configuration file (settings.h). A table ends with a row of zeros.
 */
#ifndef SETTINGS_FIELD_H
#define SETTINGS_FIELD_H

#include "base/error.h"

#include <stddef.h>
#include <stdint.h>

enum field_shape {
    FIELD_FLAG,     /* no argument; true or false in a file */
    FIELD_NUMBER,   /* unquoted in a file */
    FIELD_TEXT,     /* quoted in a file */
    FIELD_QUANTITY, /* either */
    FIELD_LIST,     /* one value or a list of them in a file; `parse` sees each */
    FIELD_GROUP,    /* { members }, files only */
    FIELD_GROUPS,   /* ( { members }, ... ), files only */
};

struct field;

struct field_type {
    enum field_shape shape;
    bool (*parse)(const struct field *field, const char *text, void *value, struct error *error);
    /* If set: drops the default before the first value is parsed, so that an empty list means something. */
    void (*clear)(void *value);
    /* For FIELD_GROUPS: adds an element with its defaults, and returns it for the members to be read into. */
    void *(*append)(void *value, unsigned line);
    /* For FIELD_GROUP, if set: returns what the members are read into, or NULL if the group may not stand
     * here. */
    void *(*open)(void *value, struct error *error);
    /* For a group, if set: is told of each member that the file sets. */
    void (*note)(void *group, const struct field *member);
    /* For a group, if set: judges it once its members are read. */
    bool (*finish)(void *group, struct error *error);
    /* If set: writes the text for --help into an empty buffer, in place of the field's own. */
    void (*explain)(char *help, size_t size);
    size_t size; /* for field_same(): the octets that make the value, or 0 if it is a string */
};

struct field {
    const char *name;     /* a '-' in it is written '_' in a file */
    char letter;          /* of the short option, or 0 */
    const char *argument; /* its name in --help */
    const char *help;
    const struct field_type *type;
    size_t offset;               /* of the value in the struct that the table describes */
    int64_t min, max;            /* the range of a quantity; for text, max is the size of the buffer */
    const char *const *choices;  /* ends with NULL */
    const struct field *members; /* of a group; a list of groups holds at most `max` */
    const char *implied; /* makes the argument optional: what a bare --name, or true in a file, means */
};

extern const struct field_type field_flag;   /* bool */
extern const struct field_type field_number; /* int64_t */
extern const struct field_type
    field_wide_number;                         /* the same, but a file may quote it, as it must from 2^31 */
extern const struct field_type field_duration; /* int64_t nanoseconds */
extern const struct field_type field_rate;     /* int64_t bit/s */
extern const struct field_type field_percent;  /* int64_t parts per billion */
extern const struct field_type field_text;     /* char[max], not empty */
extern const struct field_type field_choice;   /* an enum: the index into `choices`, in any letter case */
extern const struct field_type field_set; /* unsigned: a bit for each of `choices`; "a,b", "all" or "none" */
extern const struct field_type field_group; /* a struct described by `members` */

/* What "all" makes of a field_set. */
#define FIELD_SET_ALL (~0U)

/* Copies a table's rows for a struct that lies at `offset` in another, and returns the place after them. */
struct field *field_copy(struct field *to, const struct field *from, size_t offset);

/* Whether two structs that the table describes have the same values. The table has no groups. */
bool field_same(const struct field *table, const void *one, const void *other);

/* Calls `take` with each item of a comma-separated list. */
bool field_split(const struct field *field, const char *text, void *value, struct error *error,
                 bool (*take)(const struct field *field, const char *item, void *value, struct error *error));

#endif
