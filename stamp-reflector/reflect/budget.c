#include "stamp-reflector/reflect/budget.h"

#include "base/memory.h"

#include <math.h>
#include <pthread.h>

struct account {
    double debt;        /* in bits, so that a new rate pays it off at that rate */
    int64_t charged_at; /* monotonic */
    int64_t trains;
};

struct budgets {
    pthread_mutex_t lock;
    struct account daemon, entries[POLICY_MAX_ENTRIES];
};

struct budgets *budgets_create(void)
{
    struct budgets *budgets = memory_new(1, sizeof *budgets);
    pthread_mutex_init(&budgets->lock, NULL);
    return budgets;
}

void budgets_destroy(struct budgets *budgets)
{
    pthread_mutex_destroy(&budgets->lock);
    free(budgets);
}

static bool charge(struct account *account, const struct policy_budget *budget, struct budget_claim claim,
                   int64_t now)
{
    const double burst = (double)budget->rate;
    const double cost = 8 * (double)claim.octets;
    const double debt = fmax(account->debt - burst * (double)MAX(now - account->charged_at, 0) / NANOS_S, 0);
    *account = (struct account){.debt = debt + cost,
                                .charged_at = MAX(now, account->charged_at),
                                .trains = account->trains + claim.is_train};
    return debt + fmin(cost, burst) <= burst && (!claim.is_train || account->trains <= budget->trains);
}

bool budgets_spend(struct budgets *budgets, const struct config *config, struct budget_claim claim,
                   int64_t now)
{
    pthread_mutex_lock(&budgets->lock);
    struct account entry = budgets->entries[claim.entry];
    struct account daemon = budgets->daemon;
    const bool granted = charge(&entry, &config->policies.entries[claim.entry].budget, claim, now) &&
                         charge(&daemon, &config->limits.budget, claim, now);
    if (granted) {
        budgets->entries[claim.entry] = entry;
        budgets->daemon = daemon;
    }
    pthread_mutex_unlock(&budgets->lock);
    return granted;
}

void budgets_end_train(struct budgets *budgets, size_t entry)
{
    pthread_mutex_lock(&budgets->lock);
    budgets->entries[entry].trains--;
    budgets->daemon.trains--;
    pthread_mutex_unlock(&budgets->lock);
}
