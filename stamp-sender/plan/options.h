/* The sender's command line. */
#ifndef SENDER_PLAN_OPTIONS_H
#define SENDER_PLAN_OPTIONS_H

#include "settings/options.h"
#include "stamp-sender/plan/capacity_options.h"
#include "stamp-sender/plan/target_options.h"

enum output_format { FORMAT_TEXT, FORMAT_JSON, FORMAT_CSV, FORMAT_TR181 };

struct sender_options {
    struct target_options target; /* what each host starts from; in a scheduled test, the one target */
    struct capacity_options capacity_test;
    bool capacity;

    enum timestamping_mode timestamps;
    enum output_format format;
    bool quiet;
    int64_t report_interval; /* 0: not given */
    int64_t resolve_interval;
    struct address metrics;
    char config[SETTINGS_PATH_SIZE], hosts_file[SETTINGS_PATH_SIZE];
    bool check, list_interfaces;

    struct options_given given;
};

extern const struct options_program sender_program;

/* The options that a configuration file may also set for the whole run. */
extern const struct field sender_monitor_fields[];

bool sender_options_parse(struct sender_options *options, int argc, char **argv, struct error *error);

#endif
