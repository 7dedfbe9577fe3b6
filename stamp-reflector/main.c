#include "base/exit_status.h"
#include "base/log.h"
#include "base/output.h"
#include "stamp-reflector/config/fields.h"
#include "stamp-reflector/config/load.h"
#include "stamp-reflector/daemon/daemon.h"
#include "stamp-reflector/daemon/privileges.h"
#include "stamp-reflector/status/command.h"

#include <signal.h>

static bool run(const struct config *config, struct error *error)
{
    if (options_answer(&config_program, &config->given))
        return true;
    if (config->status)
        return status_command_run(config, error);
    if (!privileges_check_user(config->user, error))
        return false;
    if (config->file_is_empty)
        log_warning("%s has no settings, so anyone is answered", config->path);
    if (!config->check)
        return daemon_run(config, error);
    log_info("the configuration is valid");
    return true;
}

int main(int argc, char **argv)
{
    struct error error;
    log_init(config_program.name);
    signal(SIGPIPE, SIG_IGN);
    log_spool(true);
    struct config *config = config_load(argc, argv, &error);
    const bool done = config && run(config, &error) && output_flush(&error);
    if (!done)
        log_error("%s", error.text);
    config_free(config);
    return done ? EXIT_OK : EXIT_LOCAL_ERROR;
}
