#include "stamp-sender/report/probe/notes.h"

#include "base/units.h"
#include "stamp-sender/report/probe/line.h"
#include "stamp-sender/report/probe/suspects.h"
#include "stamp-sender/tlv/follow_up.h"

#include <inttypes.h>
#include <stdlib.h>

/* A few packets that waited in a host show only that a process was held up. More than one in so many is a
 * queue. */
enum { STRAY_ONE_IN = 20 };

/* Says "3 probes" and the rest, unless the count is 0. */
static void say_count(const struct notes *notes, const char *topic, uint64_t count, const char *noun,
                      const char *rest)
{
    if (count)
        notes_say(notes, topic, "%" PRIu64 " %s%s %s", count, noun, text_plural(count), rest);
}

static void on_host(const struct notes *notes, const struct target *target, const struct counts *counts)
{
    say_count(notes, "this host", counts->missed, "sending time",
              "missed: it could not keep the schedule, and did not catch up");
    say_count(notes, "this host", counts->unsent, "probe",
              "refused by its own kernel; that loss is not the network's");
    say_count(notes, "this host", counts->socket_drops, "packet",
              "dropped by our own full socket; that loss is not the network's");
    if (timestamping_uses_kernel(target->shared->timestamping))
        say_count(notes, "this host", counts->t1_origins[TIMESTAMP_USER], "probe",
                  "got no transmit timestamp; the time read before sending was used");
    if (counts->icmp_errors || counts->unsent)
        notes_say(notes, "errors", "%" PRIu64 ", the last: %s", counts->icmp_errors + counts->unsent,
                  target->trouble.text);
}

static void on_queues(const struct notes *notes, const struct target *target, const struct counts *counts)
{
    const uint64_t stray = 1 + counts->received / STRAY_ONE_IN;
    const bool excludes = target->options->host_queues == HOST_QUEUES_EXCLUDE;
    if (counts->queued_here > stray)
        say_count(notes, "queues", counts->queued_here, "probe",
                  excludes ? "waited 5 ms or more in this host's queue, which the delays leave out"
                           : "waited 5 ms or more in this host's queue, which the delays include; "
                             "--host-queues exclude leaves it out");
    if (excludes && counts->queue_unknown > stray)
        say_count(notes, "queues", counts->queue_unknown, "probe",
                  "got no timestamp from the driver, so their delays include this host's queue");
    if (counts->queued_there > stray)
        say_count(notes, "queues", counts->queued_there, "sample",
                  "waited 5 ms or more in the reflector, or in a transmit queue that it excludes. Corrected "
                  "samples leave that out and the others include it; with --tlv none all do");
    /* Follow-Up never corrects the last sample, so it has failed only if it corrected under half of the rest.
     */
    if (follow_up_told_a_time(findings_kept(&target->ledger.findings, TLV_FOLLOW_UP)) &&
        2 * counts->corrected + 2 < counts->received)
        say_count(notes, "queues", counts->received - counts->corrected, "sample",
                  "that Follow-Up did not correct include the reflector's own transmit path and queue");
}

static void on_fragments(const struct notes *notes, const struct target *target, const struct counts *counts)
{
    const struct udp_route *route = &target->ledger.clues.route;
    const bool is_still_so = ledger_exceeds_mtu(&target->ledger, target_options_probe_size(target->options));
    if (counts->fragmented)
        notes_say(notes, "size", "%" PRIu64 " probe%s fragmented%s%s", counts->fragmented,
                  counts->fragmented == 1 ? " was" : "s were",
                  is_still_so ? text_words(" to fit an MTU of %u; -s %u is the largest size that fits",
                                           route->mtu, route->mtu - datagram_overhead(route->source.family))
                                    .text
                              : "",
                  counts->fragmented_lost
                      ? ". One dropped fragment loses a probe, so the size may be the cause of the loss"
                      : "");
    if (counts->fragmented_replies)
        notes_say(notes, "size", "%" PRIu64 " repl%s in fragments", counts->fragmented_replies,
                  counts->fragmented_replies == 1 ? "y came" : "ies came");
}

static void on_format(const struct notes *notes, const struct target *target, const struct counts *counts)
{
    const struct time_reading reading = target->ledger.odd_reading;
    const char *flag = reading.flagged_ptp ? "PTP" : "NTP";
    if (counts->misflagged && reading.trust == READING_SURE)
        notes_say(notes, "clocks",
                  "the reflector flags its timestamps as %s, but writes %s; they were read as written", flag,
                  time_reading_name(reading));
    if (counts->format_unsure)
        notes_say(notes, "clocks",
                  "the timestamps of %" PRIu64
                  " repl%s, flagged as %s, might have been in %s format, so the delays that "
                  "depend on that are left out",
                  counts->format_unsure, counts->format_unsure == 1 ? "y" : "ies", flag,
                  reading.flagged_ptp ? "NTP" : "PTP");
}

static void on_clocks(const struct notes *notes, const struct summary *summary)
{
    const struct counts *counts = &summary->counts;
    const int64_t forward = summary->one_way[FORWARD].min;
    const int64_t reverse = summary->one_way[REVERSE].min;
    say_count(notes, "clocks", counts->spanning_step, "sample",
              "left out of the delays: our clock was stepped under way");
    say_count(notes, "clocks", counts->bad_timestamps, "sample",
              "left out of the delays: the reflector's timestamps were unusable");
    if (counts->offset_jumps)
        notes_say(notes, "clocks",
                  "a clock was stepped (%" PRIu64 " jump%s); the one-way delays leave out %" PRIu64
                  " sample%s taken under another offset",
                  counts->offset_jumps, text_plural(counts->offset_jumps), counts->foreign_offset,
                  text_plural(counts->foreign_offset));
    if (summary->clocks_absurd)
        notes_say(notes, "clocks",
                  "they differ by over a year, so there are no one-way delays, only their variation");
    if (forward == NANOS_UNKNOWN)
        return;
    if (llabs(llabs(forward / 2 - reverse / 2) - CLOCK_TAI_OFFSET) < NANOS_S)
        notes_say(notes, "clocks",
                  "they differ by 37 s: one end puts TAI where UTC belongs, or the reverse; the round trip "
                  "is not affected");
    else if (summary->synchronized && MIN(forward, reverse) < 0)
        notes_say(notes, "clocks",
                  "both claim to be synchronized, yet they differ by more than the delay: a one-way delay is "
                  "negative");
}

static void on_reflector(const struct notes *notes, const struct target *target,
                         const struct summary *summary)
{
    static const char *const reactions[] = {"", "; base packets were sent from then on",
                                            "; the session was stopped"};
    const struct counts *counts = &summary->counts;
    say_count(notes, "reflector", summary->session_changes, "new session",
              "in mid-run (a restart, or a NAT's new mapping); loss at such a break has no direction");
    say_count(notes, "silence", counts->new_ports, "new source port",
              "taken after 20 s without a reply; loss around such a change has no direction");
    if (target->ledger.zero_ssid)
        notes_say(notes, "reflector", "it zeroes the SSID, so it predates RFC 8972%s",
                  reactions[target->options->on_zero_ssid]);
    if (counts->other_size)
        notes_say(notes, "reflector", "its replies had %u octets, not the %u that were sent",
                  summary->reply_size, summary->size);
    say_count(notes, "ignored", counts->unauthenticated, "packet",
              target->keeper ? "that failed authentication: altered, or not of the TWAMP session"
                             : "that failed authentication: the key or the mode may differ");
    say_count(notes, "ignored", counts->ignored, "packet", "that answered no recent probe of ours");
}

static void on_twamp(const struct notes *notes, const struct target *target, const struct counts *counts)
{
    const struct keeper *keeper = target->keeper;
    if (counts->skipped)
        notes_say(notes, "TWAMP",
                  "%" PRIu64
                  " probe%s skipped for want of a session, and counted neither as sent nor as lost%s%s",
                  counts->skipped, text_plural(counts->skipped),
                  keeper->failure.fault ? ". The latest failure: " : "",
                  keeper->failure.fault ? keeper_explain(keeper, false).text : "");
    say_count(notes, "TWAMP", counts->new_sessions, "new session",
              "in mid-run; loss at such a break has no direction");
}

static void on_load(const struct notes *notes, const struct summary *summary)
{
    const struct counts *counts = &summary->counts;
    if (counts->loaded)
        notes_say(notes, "own load",
                  "%" PRIu64 " probe%s met a capacity test of ours: %" PRIu64
                  " lost, mean round trip %s. They are among the counts, but not among the delays",
                  counts->loaded, text_plural(counts->loaded), counts->loaded_lost,
                  units_delay(summary->loaded_rtt.mean).text);
}

static void on_replies(const struct notes *notes, const struct target *target, const struct summary *summary)
{
    const struct counts *counts = &summary->counts;
    const struct address *elsewhere = &target->options->tlvs.return_path.address;
    if (counts->away && elsewhere->family)
        notes_say(notes, "no reply",
                  "the replies were to go to %s, which is not this host, so their loss is unknown here",
                  address_ip_text(elsewhere).text);
    else if (counts->away)
        notes_say(notes, "no reply",
                  "none was asked for; stamp-reflector --status shows the one-way delay and loss");
    if (counts->trains)
        notes_say(
            notes, "trains",
            "%" PRIu64 " of %" PRIu64 " replies in %" PRIu64 " train%s lost on the way back (%s)%s%s%s",
            counts_train_lost(counts), counts->train_expected, counts->trains, text_plural(counts->trains),
            text_percent((double)counts_train_lost(counts) / (double)counts->train_expected).text,
            counts->train_late ? text_words(", %" PRIu64 " late", counts->train_late).text : "",
            counts->train_reordered ? text_words(", %" PRIu64 " reordered", counts->train_reordered).text
                                    : "",
            counts->lost ? ". A probe without any reply is not among these, and its loss has no direction"
                         : "");
    say_count(notes, "congestion", counts->slowdowns, "mark",
              "of CE slowed the probes down; --ignore-ce keeps the interval");
}

void notes_on_capacity(const struct notes *notes, const struct capacity_log *log)
{
    for (size_t way = 0; way < WAYS; way++) {
        const struct capacity_account *account = &log->ways[way];
        if (account->is_tested)
            notes_say(notes, "capacity",
                      "%s: %s; tests: %" PRIu64 " valid, %" PRIu64 " failed, %" PRIu64 " busy; %.1f MB",
                      capacity_way_names[way],
                      account->has_result ? text_capacity(account->rate, account->lower_bound).text
                                          : "unknown",
                      account->tests[CAPACITY_VALID], account->tests[CAPACITY_FAILED],
                      account->tests[CAPACITY_BUSY], (double)account->octets / 1e6);
    }
}

void notes_on_run(const struct notes *notes, const struct target *target, const struct summary *summary)
{
    suspects_say(notes, target, summary);
    on_twamp(notes, target, &summary->counts);
    on_replies(notes, target, summary);
    on_host(notes, target, &summary->counts);
    on_queues(notes, target, &summary->counts);
    on_fragments(notes, target, &summary->counts);
    on_format(notes, target, &summary->counts);
    on_clocks(notes, summary);
    on_reflector(notes, target, summary);
    on_load(notes, summary);
}

void notes_on_tlvs(const struct notes *notes, const struct target *target, const struct summary *summary)
{
    findings_say(&target->ledger.findings, summary->counts.received, summary->counts.socket_drops, notes);
}
