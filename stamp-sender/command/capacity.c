#include "stamp-sender/command/capacity.h"

#include "base/log.h"
#include "base/output.h"
#include "base/units.h"
#include "stamp-sender/capacity/client.h"
#include "stamp-sender/capacity/verdict.h"
#include "stamp-sender/plan/capacity_plan.h"
#include "stamp-sender/report/capacity/csv.h"
#include "stamp-sender/report/capacity/json.h"
#include "stamp-sender/report/capacity/text.h"
#include "stamp-sender/report/capacity/tr181.h"

struct command {
    struct capacity_client client;
    struct host_addresses addresses;
    struct key key;
    struct loaded_delay *delay; /* or NULL */
    size_t reported;
};

static void interrupt(void *context, int number)
{
    struct capacity_client *client = context;
    client->interrupted = true;
    loop_stop(client->loop);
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
        interrupt(client, 0);
}

static void show_heading(struct capacity_client *client, const struct phase *phase)
{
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

/* False on a local error. */
static bool run_phases(struct command *command, bool upstream, struct capacity_result *result,
                       struct error *error)
{
    struct capacity_client *client = &command->client;
    const struct capacity_options *test = &client->options->capacity_test;
    struct phase *first = &result->phases[0];
    if (command->delay &&
        !loaded_delay_begin(command->delay, &command->addresses, &client->interrupted, error))
        return false;
    result->phase_count = 1;
    bool able = capacity_client_run(client, upstream, test->rate, first);
    if (command->delay)
        result->delay = loaded_delay_end(command->delay, first, &client->interrupted);
    if (able && test->verify && first->valid && first->best) {
        const int64_t held = (int64_t)(first->best->rate * (double)test->verify / UNITS_WHOLE);
        const int64_t rate = test->max_rate ? MIN(held, test->max_rate) : held;
        result->phases[result->phase_count++].verifies = true;
        able =
            capacity_client_run(client, upstream, MAX(rate, test->flows * RATE_LOWEST), &result->phases[1]);
        verdict_qualify(&result->phases[1], first, test);
    }
    if (first->flow_count)
        command->addresses = (struct host_addresses){1, {first->server}};
    *error = result->phases[result->phase_count - 1].error;
    return able;
}

static enum exit_status judge(const struct capacity_result *result)
{
    const struct phase *first = &result->phases[0];
    const char *direction = first->upstream ? "upstream" : "downstream";
    const int64_t least = result->options->capacity_test.min_capacity;
    if (capacity_result_error(result))
        log_error("%s", capacity_result_error(result));
    else if (!first->best)
        log_error("%s, no sub-interval met the criteria", direction);
    else if (first->best->rate < (double)least)
        log_error("the %s maximum of %.2f Mbit/s is below --min-capacity %s", direction,
                  first->best->rate / 1e6, units_rate(least).text);
    else
        return EXIT_OK;
    return EXIT_NOT_MEASURED;
}

/* Tells whether the other direction is worth testing. */
static bool run_direction(struct command *command, bool upstream, enum exit_status *status)
{
    struct capacity_result result = {.options = command->client.options};
    struct error error;
    if (command->reported && result.options->format == FORMAT_TEXT)
        fputc('\n', stdout);
    bool able = run_phases(command, upstream, &result, &error);
    if (able) {
        report(command, &result);
        able = output_flush(&error);
    }
    if (!able)
        log_error("%s", error.text);
    const enum exit_status own = able ? judge(&result) : EXIT_LOCAL_ERROR;
    const bool go_on = able && !capacity_result_error(&result);
    *status = MAX(*status, own);
    for (size_t i = 0; i < result.phase_count; i++)
        phase_free(&result.phases[i]);
    return go_on;
}

static void plan_handshake(struct command *command)
{
    static const unsigned versions[] = {
        [PROTOCOL_AUTO] = 0, [PROTOCOL_8] = 8, [PROTOCOL_11] = 11, [PROTOCOL_20] = 20};
    const struct sender_options *options = command->client.options;
    const struct capacity_options *test = &options->capacity_test;

    struct handshake_plan *plan = &command->client.plan;
    *plan = (struct handshake_plan){.flows = (unsigned)test->flows,
                                    .modifiers = (test->no_jumbo ? 0U : SETUP_JUMBO) |
                                                 (test->traditional_mtu ? SETUP_TRADITIONAL_MTU : 0U)};
    if (command->key.size) {
        plan->key = &command->key;
        plan->key_id = (unsigned)test->key_id;
        plan->auth_mode = test->sign_status ? PDU_AUTH_STATUS_TOO : PDU_AUTH_CONTROL;
    }
    handshake_plan_doors(plan, &command->addresses, options->target.host.port, versions[test->protocol]);
}

static bool prepare(struct command *command, struct error *error)
{
    struct capacity_client *client = &command->client;
    const struct target_options *target = &client->options->target;
    if (!capacity_plan_check(client->options, error) ||
        (*target->key_file && !key_read(&command->key, target->key_file, error)) ||
        !host_resolve(&target->host, target_options_family(target), &command->addresses, error))
        return false;
    plan_handshake(command);
    client->loop = loop_create(error);
    if (!client->loop || !loop_on_signal(client->loop, false, interrupt, client, error))
        return false;
    if (!client->options->capacity_test.loaded_delay)
        return true;
    command->delay =
        loaded_delay_create(client->options, client->plan.key, client->loop, client->timestamping, error);
    return command->delay != NULL;
}

enum exit_status capacity_command_run(const struct sender_options *options,
                                      const struct timestamping *timestamping)
{
    const struct capacity_options *test = &options->capacity_test;
    struct command command = {
        .client = {
            .options = options, .timestamping = timestamping, .began = show_heading, .measured = show_line}};
    enum exit_status status = EXIT_OK;
    struct error error;
    if (prepare(&command, &error)) {
        const bool go_on = (test->up && !test->down) || run_direction(&command, false, &status);
        if (go_on && (test->up || !test->down))
            run_direction(&command, true, &status);
    } else {
        log_error("%s", error.text);
        status = EXIT_LOCAL_ERROR;
    }
    loaded_delay_destroy(command.delay);
    loop_destroy(command.client.loop);
    key_wipe(&command.key);
    return status;
}
