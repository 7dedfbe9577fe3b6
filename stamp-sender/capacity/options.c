#include "stamp-sender/capacity/options.h"

#define AT(member) offsetof(struct capacity_options, member)

const struct capacity_options capacity_options_defaults = {0};

const struct field capacity_fields[] = {
    {"up", 0, NULL, "test from here to the server", &field_flag, AT(up)},
    {"down", 0, NULL, "test from the server to here", &field_flag, AT(down)},
    {"loaded-delay", 0, "PORT", "send STAMP probes before and during the test", &field_number,
     AT(loaded_delay), 1, 65535, .implied = "862"},
    {0},
};
