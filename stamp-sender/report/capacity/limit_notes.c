#include "stamp-sender/report/capacity/limit_notes.h"

/* A fixed rate was not carried whole if less than this share of it arrived on average. */
#define CARRIED_SHARE 0.98

static const struct phase_share *find_spared(const struct phase *phase)
{
    for (size_t i = 0; i < phase->share_count; i++)
        if (phase->shares[i].unstrained)
            return &phase->shares[i];
    return NULL;
}

static const char *limit_on_share(const struct notebook *notes, const struct phase *phase)
{
    if (pdu_is_fixed_rate(&phase->agreed))
        return "the fixed rate, of which each flow has the same part";
    return notes->options->capacity_test.max_rate ? "--max-rate, of which each flow has the same part"
                                                  : "that one's max_rate";
}

static void note_rate_limit(const struct notebook *notes, const struct phase *phase, const char *bound)
{
    const struct phase_share *spared = phase->fullness.full ? find_spared(phase) : NULL;
    if (spared)
        notebook_say(notes,
                     "%s some flows met a full path, but those of %s showed no sign of it, so the line that "
                     "they have in common "
                     "may have had room. Add a server, or raise %s.",
                     bound, spared->site->name, limit_on_share(notes, phase));
    else if (!pdu_is_fixed_rate(&phase->agreed))
        notebook_say(
            notes,
            "%s the rate stopped rising with no sign of a full path, at the server's limit (max_rate), "
            "--max-rate or the top of the rate table%s. Raise that, or use more --flows.",
            bound, phase->upstream ? "" : ", or at what the server's host can send");
    else if (phase->mean_rate < CARRIED_SHARE * (double)phase->agreed_rate && phase->total.lost)
        notebook_say(notes,
                     "%s at one fixed rate, this loss cannot be told from loss at random. A search can tell.",
                     bound);
    else
        notebook_say(notes, "%s the path carried the fixed rate without congestion.", bound);
}

static void note_search(const struct notebook *notes, const struct phase *phase, const char *bound)
{
    const enum phase_limit limit = phase->verdict.limit;
    const bool may_be_faster = phase->asked.algorithm != ALGORITHM_FAST && !pdu_is_fixed_rate(&phase->agreed);
    const char *advice = may_be_faster ? "Use --search fast" : "Use a longer -w";
    if (phase->fullness.full)
        notebook_say(
            notes,
            "%s the path was full at times, at about %.3g Mbit/s, but not for a whole sub-interval. %s.",
            bound, phase->fullness.rate / 1e6, advice);
    else if (limit == LIMIT_DURATION)
        notebook_say(notes, "%s the rate was still climbing at the end. Use a longer -w%s.", bound,
                     may_be_faster ? ", --start-rate or --search fast" : " or --start-rate");
    else
        notebook_say(notes, "%s %s held the search back, with no sign that the path was full. %s, or %s.",
                     bound, limit == LIMIT_LOSS ? "loss" : "varying delay", advice,
                     !may_be_faster        ? "a fixed --rate"
                     : limit == LIMIT_LOSS ? "raise --seq-errors"
                                           : "raise --low-delay");
}

void note_limit(const struct notebook *notes, const struct phase *phase)
{
    static const char bound[] = "The maximum is a lower bound:";
    if (!phase->best && phase->measured)
        notebook_say(notes, "No sub-interval met the criteria (--tmax, --pm-loss, --pm-delay).");
    if (!phase->best || phase->verifies)
        return;
    switch (phase->verdict.limit) {
    case LIMIT_UNKNOWN:
    case LIMIT_PATH:
        break;
    case LIMIT_DURATION:
    case LIMIT_LOSS:
    case LIMIT_DELAY:
        if (phase->valid)
            note_search(notes, phase, bound);
        break;
    case LIMIT_RATE:
        if (phase->valid)
            note_rate_limit(notes, phase, bound);
        break;
    case LIMIT_SIZE:
        notebook_say(
            notes,
            "%s no packet of %u octets is known to have arrived, so the path's MTU may be smaller. Try -s "
            "upstream, or the server's payload setting.",
            bound, phase->missing_size);
        break;
    case LIMIT_SENDER:
    case LIMIT_RECEIVER:
        notebook_say(notes, "%s the %s host limited it, not the path.", bound,
                     phase->verdict.limit == LIMIT_SENDER ? "sending" : "receiving");
        break;
    case LIMIT_CRITERIA:
        notebook_say(notes,
                     "%s faster sub-intervals did not meet the criteria (--tmax, --pm-loss, --pm-delay).",
                     bound);
        break;
    case LIMIT_CE:
        notebook_say(notes,
                     "%s CE marks held the search back, with no queue to show that the path was full for a "
                     "whole sub-interval. %s.",
                     bound,
                     notes->options->capacity_test.ce_threshold < 0
                         ? "This server counts marks only while it steers by them; try without --ecn"
                         : "Raise --ce-threshold, or leave it out");
        break;
    case LIMIT_TRAFFIC:
        notebook_say(notes, "%s the path was full, but not of this test's load alone.", bound);
        break;
    }
}
