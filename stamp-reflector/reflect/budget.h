/*
 * What each entry, and the daemon as a whole, has spent on trains and redirected replies. No address, port or
 * sequence number enters into it, so no forged or replayed request gets round it. All workers share it.
 */
#ifndef REFLECTOR_REFLECT_BUDGET_H
#define REFLECTOR_REFLECT_BUDGET_H

#include "stamp-reflector/config/config.h"

struct budgets;

struct budgets *budgets_create(void);
void budgets_destroy(struct budgets *budgets);

struct budget_claim {
    size_t entry; /* its place in the list of sessions, which it keeps its account by through a reload */
    uint64_t octets;
    bool is_train; /* it is in progress until budgets_end_train() */
};

/* Grants all of it or nothing. A second's worth may be spent at once, and a larger claim only after a pause.
 */
bool budgets_spend(struct budgets *budgets, const struct config *config, struct budget_claim claim,
                   int64_t now);

void budgets_end_train(struct budgets *budgets, size_t entry);

#endif
