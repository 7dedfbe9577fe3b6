/* The input as the sender's command line, a word a line; as one option's value; as its configuration; and as
 * a list of hosts. */
#include "tests/fuzz/fuzz_input.h"

#include "stamp-sender/plan/gather.h"
#include "stamp-sender/plan/host_list.h"
#include "stamp-sender/plan/plan.h"

enum { MOST_WORDS = 32 };

static void as_command_line(char *text, struct sender_options *options)
{
    char name[] = "fuzz";
    char *words[MOST_WORDS + 1] = {name};
    int count = 1;
    struct error error;
    while (text && count < MOST_WORDS)
        words[count++] = strsep(&text, "\n");
    if (sender_options_parse(options, count, words, &error) && options->given.operand_count &&
        target_options_set_host(&options->target, options->given.operands[0], &error) &&
        target_options_finish(&options->target, &error))
        fuzz_require(!target_options_finish_probes(&options->target, &error) ||
                     target_options_probe_size(&options->target) <= DATAGRAM_MAX_SIZE);
}

static void as_value(const char *text, size_t choice, struct sender_options *options)
{
    struct error error;
    for (const struct options_section *section = sender_program.sections; section->title; section++)
        for (const struct field *field = section->fields; field->name; field++)
            if (choice-- == 0)
                field->type->parse(field, text, (char *)options + section->offset + field->offset, &error);
}

static bool take_row(void *context, const struct host_list_row *row, struct error *error)
{
    fuzz_require(*row->host && !strchr(row->name, '\n'));
    return true;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct fuzz_input input = {data, size};
    const uint8_t choice = fuzz_octet(&input);
    char *text = (char *)fuzz_take(&input, size, 1).data;
    struct plan *plan = memory_new(1, sizeof *plan);
    struct error error;
    sender_options_parse(&plan->options, 1, (char *[]){(char[]){"fuzz"}, NULL}, &error); /* the defaults */
    if (choice < 128)
        as_value(text, choice, &plan->options);
    else if (choice < 192)
        as_command_line(text, &plan->options);
    else if (choice < 224)
        settings_parse("fuzz", text, gather_settings(), plan, &error);
    else
        host_list_parse("fuzz", text, take_row, NULL, &error);
    plan_destroy(plan);
    free(text);
    return 0;
}
