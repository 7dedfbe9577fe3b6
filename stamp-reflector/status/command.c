#include "stamp-reflector/status/command.h"

#include "base/memory.h"
#include "base/output.h"
#include "base/units.h"
#include "stamp-reflector/status/control.h"
#include "stamp-reflector/status/status.h"

#include <errno.h>
#include <unistd.h>

static const char *text_at(const json_t *object, const char *name)
{
    const char *text = json_string_value(json_object_get(object, name));
    return text ? text : "";
}

static json_int_t number_at(const json_t *object, const char *name)
{
    return json_integer_value(json_object_get(object, name));
}

static void print_counters(const json_t *daemon)
{
    printf("\nCounters\n");
    for (size_t i = 0; i < STATUS_COUNTERS; i++) {
        if (i >= STATUS_FIRST_CAPACITY &&
            !json_is_true(json_object_get(daemon, i < STATUS_FIRST_TWAMP ? "capacity" : "twamp")))
            continue;
        const struct counter *counter = status_counter(i);
        const json_int_t value = number_at(json_object_get(daemon, "counters"), status_counter_name(i).text);
        if (counter->reason && strcmp(counter->metric, status_counter(i - 1)->metric) != 0)
            printf("  %s:\n", counter->metric);
        const struct words label = counter->reason ? text_words("    %-21s %9lld", counter->reason, value)
                                                   : text_words("  %-23s %9lld", counter->metric, value);
        text_fold(stdout, label.text, 37, counter->help);
    }
}

static void print_test(json_t *test)
{
    char line[1024] = "";
    const char *name;
    json_t *value;
    json_object_foreach(test, name, value)
    {
        char *plain = memory_check(json_dumps(value, JSON_ENCODE_ANY | JSON_REAL_PRECISION(6)));
        text_append(line, sizeof line, "%s%s=%s", *line ? " " : "", name,
                    json_is_string(value) ? json_string_value(value) : plain);
        free(plain);
    }
    text_fold(stdout, "  -", 4, line);
}

static void print_daemon(const json_t *daemon)
{
    const json_t *listeners = json_object_get(daemon, "listen");
    const json_t *tests = json_object_get(daemon, "capacity_tests");
    const json_int_t seconds = number_at(daemon, "uptime_ns") / NANOS_S;
    printf("stamp-reflector %s, up %lldd %02lld:%02lld:%02lld, clock %ssynchronized\n",
           text_at(daemon, "version"), seconds / 86400, seconds / 3600 % 24, seconds / 60 % 60, seconds % 60,
           json_is_true(json_object_get(daemon, "clock_synchronized")) ? "" : "not ");
    for (size_t i = 0; i < json_array_size(listeners); i++) {
        const json_t *entry = json_array_get(listeners, i);
        printf("listening on %s port %lld%s%s%s\n", text_at(entry, "address"), number_at(entry, "port"),
               *text_at(entry, "interface") ? " on " : "", text_at(entry, "interface"),
               json_is_true(json_object_get(entry, "waiting")) ? " (waiting for it to appear)" : "");
    }
    if (number_at(daemon, "log_dropped"))
        printf("log messages dropped: %lld\n", number_at(daemon, "log_dropped"));
    print_counters(daemon);
    if (json_is_true(json_object_get(daemon, "capacity")))
        printf("\nCapacity tests: %zu flow%s running\n", json_array_size(tests),
               text_plural(json_array_size(tests)));
    else
        printf("\nCapacity tests: off\n");
    for (size_t i = 0; i < json_array_size(tests); i++)
        print_test(json_array_get(tests, i));
    if (json_is_true(json_object_get(daemon, "twamp")))
        printf("\nTWAMP-Control: %lld connected\n", number_at(daemon, "twamp_clients"));
    else
        printf("\nTWAMP-Control: off\n");
    printf("\nSessions: %lld of %lld\n", number_at(daemon, "session_count"),
           number_at(daemon, "session_limit"));
}

static struct words delay_at(const json_t *object, const char *name)
{
    return units_delay(json_is_integer(json_object_get(object, name)) ? number_at(object, name)
                                                                      : NANOS_UNKNOWN);
}

static void print_one_way(const json_t *one_way)
{
    const json_t *delay = json_object_get(one_way, "delay_ns");
    const json_int_t lost = number_at(one_way, "lost");
    const json_int_t sent = lost + number_at(one_way, "received");
    const bool is_doubtful = json_is_integer(json_object_get(delay, "min")) &&
                             !json_is_true(json_object_get(one_way, "clocks_synchronized"));
    struct error line;
    error_format(&line,
                 "%lld of %lld lost (%.3g%%), %lld duplicated, %lld reordered; delay min %s, mean %s, max "
                 "%s%s; jitter %s",
                 lost, sent, 100.0 * (double)lost / (double)MAX(sent, 1), number_at(one_way, "duplicates"),
                 number_at(one_way, "reordered"), delay_at(delay, "min").text, delay_at(delay, "mean").text,
                 delay_at(delay, "max").text,
                 is_doubtful ? " (unreliable: the clocks are not both synchronized)" : "",
                 delay_at(one_way, "jitter_ns").text);
    text_fold(stdout, "    one-way", 13, line.text);
}

static void print_session(const json_t *session, bool first)
{
    if (first)
        printf("  %-22s %-20s %5s %4s %10s %9s\n", "SENDER", "LOCAL", "SSID", "AUTH", "REQUESTS", "IDLE");
    printf("  %-22s %-20s %5lld %4s %10lld %9s\n", text_at(session, "sender"), text_at(session, "local"),
           number_at(session, "ssid"), json_is_true(json_object_get(session, "auth")) ? "yes" : "no",
           number_at(session, "requests"), units_delay(number_at(session, "idle_ns")).text);
    const json_t *twamp = json_object_get(session, "twamp");
    if (json_is_object(twamp))
        printf("    TWAMP, %s: %s mode, DSCP %s%s%s\n", text_at(twamp, "state"), text_at(twamp, "mode"),
               dscp_name((unsigned)number_at(twamp, "dscp")).text, *text_at(twamp, "user") ? ", user " : "",
               text_at(twamp, "user"));
    if (number_at(session, "member"))
        printf("    micro session on the sender's member %lld\n", number_at(session, "member"));
    if (json_is_object(json_object_get(session, "one_way")))
        print_one_way(json_object_get(session, "one_way"));
}

/* In JSON the lines are joined into one object, with the sessions as its last member. */
static bool print_line(const char *line, size_t number, enum status_format format)
{
    json_t *object = json_loads(line, 0, NULL);
    const int length = (int)strcspn(line, "\n");
    const bool valid = json_is_object(object);
    if (valid && format == STATUS_JSON && number == 0)
        printf("%.*s, \"sessions\": [", length - 1, line);
    else if (valid && format == STATUS_JSON)
        printf("%s%.*s", number > 1 ? ", " : "", length, line);
    else if (valid && number == 0)
        print_daemon(object);
    else if (valid)
        print_session(object, number == 1);
    json_decref(object);
    return valid;
}

/* Reads the whole answer before any is shown, as a pager would otherwise outlast the daemon's patience. */
static char *fetch(int fd)
{
    char *answer;
    size_t size;
    char block[4096];
    FILE *out = memory_check(open_memstream(&answer, &size));
    for (ssize_t got; (got = read(fd, block, sizeof block)) > 0;)
        fwrite(block, 1, (size_t)got, out);
    fclose(out);
    if (size > strlen(STATUS_END) && strcmp(answer + size - strlen(STATUS_END), STATUS_END) == 0) {
        answer[size - strlen(STATUS_END)] = '\0';
        return answer;
    }
    free(answer);
    return NULL;
}

bool status_command_run(const struct config *config, struct error *error)
{
    const char *path = *config->control ? config->control : CONTROL_DEFAULT_PATH;
    const int fd = control_connect(path);
    if (fd < 0)
        return error_set(error, "cannot reach the reflector at %s: %s (%s)", path, error_words(errno).text,
                         errno == EACCES ? "the socket is for its owner alone"
                                         : "is it running, with this --control?");
    char *answer = fetch(fd);
    close(fd);
    bool valid = answer != NULL;
    char *rest = answer;
    for (size_t number = 0; valid && rest && *rest; number++)
        valid = print_line(strsep(&rest, "\n"), number, config->format);
    free(answer);
    if (valid && config->format == STATUS_JSON)
        printf("]}\n");
    return valid || error_set(error, "no whole answer came from %s", path);
}
