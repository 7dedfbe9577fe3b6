#include "stamp-sender/command/capacity.h"

#include "base/log.h"
#include "base/output.h"
#include "stamp-sender/capacity/tester.h"
#include "stamp-sender/plan/capacity_plan.h"
#include "stamp-sender/report/capacity/csv.h"
#include "stamp-sender/report/capacity/json.h"
#include "stamp-sender/report/capacity/text.h"
#include "stamp-sender/report/capacity/tr181.h"

#include <signal.h>

struct command {
    struct tester tester; /* first, so that its client leads to the command */
    struct key key;
    const struct phase *phase; /* the one that is running, or NULL */
    size_t reported;
};

static void interrupt(struct capacity_client *client)
{
    client->interrupted = true;
    loop_stop(client->loop);
}

static void show_progress(const struct phase *phase, const struct capacity_criteria *criteria)
{
    const struct subinterval *best = phase ? phase_best(phase, 0, phase->count, criteria) : NULL;
    if (best)
        log_info("%s so far: at least %.2f Mbit/s, after %u of %u sub-intervals",
                 phase->upstream ? "upstream" : "downstream", best->rate / 1e6, phase->count, phase->planned);
    else
        log_info("no figure so far");
}

static void caught(void *context, int number)
{
    struct command *command = context;
    if (number == SIGQUIT)
        show_progress(command->phase, &command->tester.client.options->capacity_test.criteria);
    else
        interrupt(&command->tester.client);
}

static bool is_live(const struct sender_options *options)
{
    return options->format == FORMAT_TEXT && !options->quiet;
}

/* There is no use in loading a path if nobody can read the result. */
static void flush(struct capacity_client *client)
{
    struct error error;
    if (!output_flush(&error))
        interrupt(client);
}

static void show_heading(struct capacity_client *client, const struct phase *phase)
{
    ((struct command *)client)->phase = phase;
    if (is_live(client->options))
        capacity_report_heading(stdout, client->options, phase);
    flush(client);
}

static void show_line(struct capacity_client *client, const struct phase *phase)
{
    if (is_live(client->options))
        capacity_report_line(stdout, phase);
    flush(client);
}

static void report(struct command *command, const struct capacity_result *result)
{
    const enum output_format format = result->options->format;
    if (format == FORMAT_CSV && !command->reported)
        capacity_report_csv_header(stdout);
    if (format == FORMAT_CSV)
        capacity_report_csv(stdout, result);
    else if (format == FORMAT_TEXT)
        capacity_report_text(stdout, result);
    else
        output_json_line(stdout, format == FORMAT_JSON ? capacity_report_json(result)
                                                       : capacity_report_tr181(result));
    command->reported++;
}

/* Tells whether the other direction is worth testing. */
static bool run_direction(struct command *command, bool upstream, enum exit_status *status)
{
    struct capacity_result result;
    struct error error;
    if (command->reported && command->tester.client.options->format == FORMAT_TEXT)
        fputc('\n', stdout);
    bool able = tester_run(&command->tester, upstream, &result, &error);
    command->phase = NULL;
    if (able) {
        report(command, &result);
        able = output_flush(&error);
    }
    if (able)
        error = tester_brief(&result).failure;
    if (*error.text) {
        log_error("%s", error.text);
        *status = MAX(*status, able ? EXIT_NOT_MEASURED : EXIT_LOCAL_ERROR);
    }
    const bool go_on = able && !capacity_result_error(&result);
    tester_free_result(&result);
    return go_on;
}

static bool prepare(struct command *command, struct error *error)
{
    struct capacity_client *client = &command->tester.client;
    const struct target_options *target = &client->options->target;
    if (!capacity_plan_check(client->options, error) ||
        (*target->key_file && !key_read(&command->key, target->key_file, error)) ||
        !host_resolve(&target->host, target_options_family(target), &command->tester.addresses, error))
        return false;
    client->loop = loop_create(error);
    return client->loop &&
           loop_on_signal(client->loop, SIGNALS_STOP | SIGNALS_QUIT, caught, command, error) &&
           tester_open(&command->tester, command->key.size ? &command->key : NULL, error);
}

enum exit_status capacity_command_run(const struct sender_options *options,
                                      const struct timestamping *timestamping)
{
    const struct capacity_options *test = &options->capacity_test;
    struct command command = {
        .tester.client = {
            .options = options, .timestamping = timestamping, .began = show_heading, .measured = show_line}};
    enum exit_status status = EXIT_OK;
    struct error error;
    if (prepare(&command, &error)) {
        const bool go_on = !capacity_goes(test, false) || run_direction(&command, false, &status);
        if (go_on && capacity_goes(test, true))
            run_direction(&command, true, &status);
    } else {
        log_error("%s", error.text);
        status = EXIT_LOCAL_ERROR;
    }
    tester_close(&command.tester);
    loop_destroy(command.tester.client.loop);
    key_wipe(&command.key);
    return status;
}
