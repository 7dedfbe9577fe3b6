#include "base/log.h"
#include "base/memory.h"
#include "base/output.h"
#include "net/nic.h"
#include "stamp-sender/command/capacity.h"
#include "stamp-sender/command/monitor.h"
#include "stamp-sender/command/probe.h"

#include <signal.h>

static enum exit_status fail(const struct error *error)
{
    log_error("%s", error->text);
    return EXIT_LOCAL_ERROR;
}

static struct timestamping *set_up_timestamps(const struct sender_options *options, bool may_wait,
                                              struct error *error)
{
    const char *interface = target_options_socket(&options->target, AF_UNSPEC).interface;
    const struct timestamping_setup setup = {.mode = options->timestamps,
                                             .interfaces = &interface,
                                             .count = interface && *interface ? 1 : 0,
                                             .may_wait = may_wait};
    return timestamping_create(&setup, error);
}

static enum exit_status test_capacity(const struct sender_options *options)
{
    struct error error;
    struct timestamping *timestamping = set_up_timestamps(options, false, &error);
    const enum exit_status status = timestamping ? capacity_command_run(options, timestamping) : fail(&error);
    timestamping_destroy(timestamping);
    return status;
}

static enum exit_status probe(struct run_task *task)
{
    const struct sender_options *options = &task->plan->options;
    struct error error;
    if (options->check) {
        log_info("the configuration is valid: %zu target%s", task->plan->count,
                 text_plural(task->plan->count));
        return EXIT_OK;
    }
    task->timestamping = set_up_timestamps(options, plan_waits(task->plan, &options->target), &error);
    if (!task->timestamping)
        return fail(&error);
    return plan_is_monitor(task->plan) ? monitor_command_run(task) : probe_command_run(task);
}

static enum exit_status run(const struct sender_options *options)
{
    struct error error;
    if (options_answer(&sender_program, &options->given))
        return EXIT_OK;
    if (options->list_interfaces)
        return nic_list(stdout, &error) ? EXIT_OK : fail(&error);
    if (options->capacity)
        return test_capacity(options);
    memory_keep_small();
    /* A signal that comes while the files are still being read waits for its turn. */
    signals_catch(*options->config || *options->hosts_file ? SIGNALS_HANGUP | SIGNALS_QUIT : 0);
    struct run_task task = {.flags = options, .plan = plan_create(options, NULL, &error)};
    const enum exit_status status = task.plan ? probe(&task) : fail(&error);
    timestamping_destroy(task.timestamping);
    plan_destroy(task.plan);
    return status;
}

int main(int argc, char **argv)
{
    struct sender_options options;
    struct error error;
    log_init(sender_program.name);
    signal(SIGPIPE, SIG_IGN);
    const enum exit_status status =
        sender_options_parse(&options, argc, argv, &error) ? run(&options) : fail(&error);
    return (int)(status == EXIT_LOCAL_ERROR || output_flush(&error) ? status : fail(&error));
}
