#include "stamp-reflector/config/load.h"

#include "stamp-reflector/config/fields.h"
#include "stamp-reflector/config/finish.h"

static bool read_flags(struct config *config, int argc, char **argv, struct error *error)
{
    if (!options_parse(&config_program, argc, argv, config, &config->given, error))
        return false;
    if (config->given.operand_count)
        return error_set(error, "unexpected argument '%.60s' (an address goes after --listen)",
                         config->given.operands[0]);
    return config->status || !options_has(&config->given, "format") ||
           error_set(error, "--format needs --status");
}

static bool read_all(struct config *config, int argc, char **argv, struct error *error)
{
    if (!read_flags(config, argc, argv, error))
        return false;
    if (config->given.help || config->given.version)
        return true;
    if (*config->path &&
        !(settings_read(config->path, config_settings, config, &config->file_is_empty, error) &&
          options_reapply(&config_program, &config->given, config, error)))
        return false;
    return config->status || config_finish(config, error); /* --status needs no key */
}

struct config *config_load(int argc, char **argv, struct error *error)
{
    struct config *config = config_create();
    if (read_all(config, argc, argv, error))
        return config;
    config_free(config);
    return NULL;
}
