#include "stamp-sender/command/capacity.h"

#include "base/log.h"
#include "base/memory.h"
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
    const struct phase *phases[WAYS]; /* those that are running, or NULL */
    bool announced[PDU_MAX_FLOWS];    /* the user has been told that this site is left out */
    size_t reported;
};

static void interrupt(struct capacity_client *client)
{
    client->interrupted = true;
    loop_stop(client->loop);
}

static void show_progress(const struct command *command)
{
    const struct capacity_criteria *criteria = &command->tester.client.options->capacity_test.criteria;
    bool shown = false;
    for (size_t way = 0; way < WAYS; way++) {
        const struct phase *phase = command->phases[way];
        const struct subinterval *best = phase ? phase_best(phase, 0, phase->count, criteria) : NULL;
        if (best)
            log_info("%s so far: at least %.2f Mbit/s, after %u of %u sub-intervals",
                     phase->upstream ? "upstream" : "downstream", best->rate / 1e6, phase->count,
                     phase->planned);
        shown |= best != NULL;
    }
    if (!shown)
        log_info("no figure so far");
}

static void caught(void *context, int number)
{
    struct command *command = context;
    if (number == SIGQUIT)
        show_progress(command);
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

static void announce_absentees(struct command *command)
{
    const struct sites sites = command->tester.client.sites;
    for (size_t i = 0; i < sites.count && sites.count > 1; i++) {
        if (!site_takes_part(&sites.all[i]) && !command->announced[i])
            log_warning("%s is left out: %s", sites.all[i].name, sites.all[i].absence.text);
        command->announced[i] = !site_takes_part(&sites.all[i]);
    }
}

static void show_heading(struct capacity_client *client, const struct phase *phase)
{
    struct command *command = (struct command *)client;
    command->phases[phase->upstream ? WAY_UP : WAY_DOWN] = phase;
    announce_absentees(command);
    if (is_live(client->options) && !(phase->opposite && phase->upstream))
        capacity_report_heading(stdout, phase);
    flush(client);
}

static void show_line(struct capacity_client *client, const struct phase *phase)
{
    if (is_live(client->options))
        capacity_report_line(stdout, client->options, phase);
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

static void fail(const struct error *error, enum exit_status failure, enum exit_status *status)
{
    log_error("%s", error->text);
    *status = MAX(*status, failure);
}

/* Tells whether the other direction is worth testing. */
static bool run_test(struct command *command, bool upstream, enum exit_status *status)
{
    struct test_results results;
    struct error error;
    if (command->reported && command->tester.client.options->format == FORMAT_TEXT)
        fputc('\n', stdout);
    tester_prepare(&command->tester, upstream, &results);
    bool able = tester_run(&command->tester, &results, &error);
    command->phases[WAY_DOWN] = command->phases[WAY_UP] = NULL;
    announce_absentees(command);
    for (size_t way = 0; way < results.count && able; way++)
        report(command, &results.ways[way]);
    able = able && output_flush(&error);
    if (!able)
        fail(&error, EXIT_LOCAL_ERROR, status);
    *error.text = '\0';
    for (size_t way = 0; way < results.count && able; way++) {
        const struct error failure = tester_brief(&results.ways[way]).failure;
        if (*failure.text && strcmp(failure.text, error.text) != 0)
            fail(&failure, EXIT_NOT_MEASURED, status);
        error = failure;
    }
    const bool go_on = able && !capacity_result_error(results.ways);
    tester_free_results(&results);
    return go_on;
}

/* Of several hosts, one whose name has no address is left out, as it would be if it did not answer. */
static bool find_site(struct site *site, const char *name, struct target_options target, bool alone,
                      struct error *error)
{
    if (!target_options_set_host(&target, name, error) || !target_options_finish(&target, error))
        return false;
    snprintf(site->name, sizeof site->name, "%s", name);
    site->host = target.host;
    if (host_resolve(&site->host, target_options_family(&target), &site->addresses, error))
        return true;
    site->absence = *error;
    site->failure = (struct handshake_failure){FAILURE_LOCAL};
    return !alone;
}

/* A host without a port is tried at both usual ones. */
static bool is_same_server(const struct site *a, const struct site *b)
{
    const uint16_t low = MIN(a->host.port, b->host.port), high = MAX(a->host.port, b->host.port);
    return site_takes_part(a) && site_takes_part(b) &&
           address_same_ip(a->addresses.addresses, b->addresses.addresses) &&
           (low == high || (!low && (high == PDU_PORT || high == PDU_OLD_PORT)));
}

static bool find_sites(struct sites *sites, const struct sender_options *options, struct error *error)
{
    sites->count = options->given.operand_count;
    sites->all = memory_new(sites->count, sizeof *sites->all);
    for (size_t i = 0; i < sites->count; i++) {
        if (!find_site(&sites->all[i], options->given.operands[i], options->target, sites->count == 1, error))
            return false;
        for (size_t k = 0; k < i; k++)
            if (is_same_server(&sites->all[k], &sites->all[i]))
                return error_set(error, "%s and %s are the same server; for more flows to it, use --flows",
                                 sites->all[k].name, sites->all[i].name);
    }
    return sites_first(*sites) != NULL;
}

static bool prepare(struct command *command, struct error *error)
{
    struct capacity_client *client = &command->tester.client;
    const struct target_options *target = &client->options->target;
    if (!capacity_plan_check(client->options, error) ||
        (*target->key_file && !key_read(&command->key, target->key_file, error)) ||
        !find_sites(&client->sites, client->options, error))
        return false;
    client->key = command->key.size ? &command->key : NULL;
    client->loop = loop_create(error);
    return client->loop &&
           loop_on_signal(client->loop, SIGNALS_STOP | SIGNALS_QUIT, caught, command, error) &&
           tester_open(&command->tester, error);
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
        const bool go_on = !capacity_goes(test, false) || run_test(&command, false, &status);
        if (go_on && capacity_goes(test, true) && !test->both)
            run_test(&command, true, &status);
    } else {
        fail(&error, EXIT_LOCAL_ERROR, &status);
    }
    tester_close(&command.tester);
    loop_destroy(command.tester.client.loop);
    free(command.tester.client.sites.all);
    key_wipe(&command.key);
    return status;
}
