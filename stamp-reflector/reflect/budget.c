#include "stamp-reflector/reflect/budget.h"

#include "base/memory.h"

#include <pthread.h>

#define BURST NANOS_S

struct account {
    int64_t paid_until; /* monotonic */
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
    const int64_t cost = (int64_t)(8.0 * (double)claim.octets * NANOS_S / (double)budget->rate) + 1;
    const int64_t debt = MAX(account->paid_until - now, 0);
    account->paid_until = now + debt + cost;
    account->trains += claim.is_train;
    return debt + MIN(cost, BURST) <= BURST && (!claim.is_train || account->trains <= budget->trains);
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
