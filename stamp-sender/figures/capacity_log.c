#include "stamp-sender/figures/capacity_log.h"

const char *const capacity_way_names[WAYS] = {"down", "up"};
const char *const capacity_outcome_names[CAPACITY_OUTCOMES] = {"valid", "failed", "busy"};

void capacity_log_add(struct capacity_log *log, const struct capacity_brief *brief)
{
    struct capacity_account *account = &log->ways[brief->way];
    account->tests[brief->outcome]++;
    account->octets += brief->octets;
    if (brief->outcome != CAPACITY_VALID || brief->masked)
        return;
    account->has_result = true;
    account->rate = brief->rate;
    account->sustained = brief->sustained;
    account->lower_bound = brief->lower_bound;
    account->measured_at = brief->ended;
}
