/* The command line and --help, from tables of fields. */
#ifndef SETTINGS_OPTIONS_H
#define SETTINGS_OPTIONS_H

#include "settings/field.h"

enum { OPTIONS_MAX = 128 };

/* A titled part of --help, whose fields describe the struct at `offset` in the program's options. */
struct options_section {
    const char *title; /* empty: it continues the one before */
    const struct field *fields;
    size_t offset;
};

struct options_program {
    const char *name;
    const char *usage;                      /* what follows the name in the usage line */
    const char *examples;                   /* whole lines, which follow the usage line; or NULL */
    const char *summary;                    /* one paragraph */
    const char *manual;                     /* such as "stamp-sender(1)" */
    const struct options_section *sections; /* ends with a row of zeros */
};

/* What was on the command line. */
struct options_given {
    bool help, version;
    const struct field *fields[OPTIONS_MAX]; /* each once */
    size_t field_count;
    char **operands;
    size_t operand_count;
    int argc;
    char **argv;
};

/* Stores the options in `values`. Names are never abbreviated, so that a new option breaks no script. */
bool options_parse(const struct options_program *program, int argc, char **argv, void *values,
                   struct options_given *given, struct error *error);

/* Parses the same command line again into `values`, so that it overrides what a file has set there. */
bool options_reapply(const struct options_program *program, const struct options_given *given, void *values,
                     struct error *error);

bool options_has(const struct options_given *given, const char *name);

/* The name of an option of `table` that was given, or NULL. */
const char *options_any_of(const struct options_given *given, const struct field *table);

/* Prints --help or --version if one was given, and tells whether it did. */
bool options_answer(const struct options_program *program, const struct options_given *given);

#endif
