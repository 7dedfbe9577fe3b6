#include "stamp-sender/command/probe.h"

#include "base/log.h"

/* A lone target can afford to remember so many probes, by which it knows very late replies and duplicates. */
enum { HISTORY = 1024 };

enum exit_status probe_command_run(struct run_task *task)
{
    const struct run_setup setup = {.task = task, .every_probe = !task->flags->quiet, .history = HISTORY};
    struct error error;
    struct run *run = run_create(&setup, &error);
    if (!run) {
        log_error("%s", error.text);
        return EXIT_LOCAL_ERROR;
    }
    loop_run(run_loop(run));
    run_finish(run);
    run_report_summaries(run);
    const enum exit_status status = run_judge(run);
    run_destroy(run);
    return status;
}
