/* What the sessions of one target add up to, and what they have in common. Calls neither the kernel nor a
 * clock. */
#ifndef SENDER_PROBE_LEDGER_H
#define SENDER_PROBE_LEDGER_H

#include "stamp-sender/figures/comparison.h"
#include "stamp-sender/figures/time_format.h"
#include "stamp-sender/probe/backoff.h"
#include "stamp-sender/probe/clues.h"
#include "stamp-sender/tlv/access_report.h"
#include "stamp-sender/tlv/findings.h"

/* The whole run, and the reporting interval that is under way. */
enum period { PERIOD_RUN, PERIOD_INTERVAL, PERIODS };

/* Lanes are compared afresh over each stretch of so many rounds, so that a fault shows, and goes, in a long
 * run. */
enum { LEDGER_STRETCH = 200 };

struct ledger {
    const struct target_options *options; /* finished, and with its SSID chosen */
    bool intervals;                       /* PERIOD_INTERVAL is kept */
    struct statistics statistics[PERIODS];
    struct stretch *stretch; /* NULL unless the lanes are told one by one */
    struct findings findings;
    struct access_report *access; /* kept among the findings */
    struct clock_offset offset;
    struct time_reading odd_reading; /* the latest that was misflagged or not sure */
    struct clues clues;
    struct backoff backoff;
    int64_t postponement; /* of the next probe, which a session asks of the owner; that resets it */
    int64_t loaded_until; /* probes that are sent before this are under our own load */
    bool expects_none;    /* replies are not to be sent, or not to this host; its owner sets this */
    bool zero_ssid;       /* a reply came with its SSID zeroed */
};

/* It stays where it is until ledger_free(). */
void ledger_init(struct ledger *ledger, const struct target_options *options, bool intervals);
void ledger_free(struct ledger *ledger);

void ledger_take(struct ledger *ledger, const struct probe_event *event);

/* For what concerns all lanes alike. */
#define LEDGER_NO_LANE SIZE_MAX

/* Adds to a member of struct counts, in every period. */
#define LEDGER_COUNT(ledger, lane, member, amount) \
    ledger_count(ledger, lane, offsetof(struct counts, member), amount)
void ledger_count(struct ledger *ledger, size_t lane, size_t offset, uint64_t amount);

/* See statistics_skip_number(). */
void ledger_skip_number(struct ledger *ledger, size_t lane, uint32_t number);

/* Begins or ends the keeping of PERIOD_INTERVAL. `fresh`: no probe has been sent yet. */
void ledger_keep_intervals(struct ledger *ledger, bool intervals, bool fresh);

/* The faults that the present stretch, or else the one before it, has shown. NULL without a stretch. */
const struct comparison *ledger_lately(struct ledger *ledger);

/* Whether a probe of this size is too large for the route, as far as that is known. */
bool ledger_exceeds_mtu(const struct ledger *ledger, size_t size);

/* Whether --on-zero-ssid stop has ended it. */
static inline bool ledger_is_stopped(const struct ledger *ledger)
{
    return ledger->zero_ssid && ledger->options->on_zero_ssid == ZERO_SSID_STOP;
}

#endif
