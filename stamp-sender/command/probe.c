#include "stamp-sender/command/probe.h"

#include "base/log.h"
#include "stamp-sender/command/run.h"

/* A lone target can afford to remember so many probes, by which it knows very late replies and duplicates. */
enum { HISTORY = 1024 };

enum exit_status probe_command_run(const struct plan *plan, const struct timestamping *timestamping)
{
    const struct run_setup setup = {.plan = plan,
                                    .timestamping = timestamping,
                                    .intervals = plan->options.report_interval != 0,
                                    .every_probe = !plan->options.quiet,
                                    .history = HISTORY};
    struct error error;
    struct run *run = run_create(&setup, &error);
    if (!run) {
        log_error("%s", error.text);
        return EXIT_LOCAL_ERROR;
    }
    run_report_beginning(run);
    loop_run(run_loop(run));
    run_finish(run);
    run_report_summaries(run);
    const enum exit_status status = run_judge(run);
    run_destroy(run);
    return status;
}
