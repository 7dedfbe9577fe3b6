#include "stamp-reflector/capacity/policy.h"

#define AT(member) offsetof(struct capacity_policy, member)

const struct capacity_policy capacity_policy_defaults = {0};

const struct field capacity_policy_options[] = {
    {"capacity", 0, NULL, "serve capacity tests", &field_flag, AT(enabled)},
    {0},
};

const struct field capacity_policy_settings[] = {
    {"enabled", .type = &field_flag, .offset = AT(enabled)},
    {0},
};

bool capacity_policy_finish(struct config *config, struct error *error)
{
    return true;
}
