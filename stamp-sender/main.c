#include "base/log.h"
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

/* Runs a capacity test if there is no plan, and else the probes of the plan. */
static enum exit_status measure(const struct sender_options *options, const struct plan *plan)
{
    struct error error;
    const char *interface = target_options_socket(&options->target, AF_UNSPEC).interface;
    struct timestamping *timestamping =
        timestamping_create(options->timestamps, &interface, interface && *interface ? 1 : 0, &error);
    if (!timestamping)
        return fail(&error);
    enum exit_status status;
    if (!plan)
        status = capacity_command_run(options, timestamping);
    else if (monitor_is_wanted(plan))
        status = monitor_command_run(plan, timestamping);
    else
        status = probe_command_run(plan, timestamping);
    timestamping_destroy(timestamping);
    return status;
}

static enum exit_status run(const struct sender_options *options)
{
    struct error error;
    if (options_answer(&sender_program, &options->given))
        return EXIT_OK;
    if (options->list_interfaces)
        return nic_list(stdout, &error) ? EXIT_OK : fail(&error);
    if (options->capacity)
        return measure(options, NULL);
    struct plan *plan = plan_create(options, &error);
    if (!plan)
        return fail(&error);
    if (options->check)
        log_info("the configuration is valid: %zu target%s", plan->count, text_plural(plan->count));
    const enum exit_status status = options->check ? EXIT_OK : measure(&plan->options, plan);
    plan_destroy(plan);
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
