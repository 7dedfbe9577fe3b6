#include "stamp-sender/capacity/command.h"

#include "base/log.h"

enum exit_status capacity_command_run(const struct sender_options *options,
                                      const struct timestamping *timestamping)
{
    log_error("capacity tests are not built");
    return EXIT_LOCAL_ERROR;
}
