"""The figures of a run of probes, against a known truth and against the sender's own."""

import random

import numpy as np
import pytest

import saved
from programs import measure, on_loopback
from saved import MS, SECOND, lost, reply
from stamp_report.figures.directions import Fate
from stamp_report.figures.probe_run import figure_run
from wire import relay

F, R = Fate.FORWARD, Fate.REVERSE


def run_of(report, records):
    (trace,) = report(records).recordings[0].traces.values()
    return figure_run(trace, *trace.runs)


def losses(run):
    return {int(seq): Fate(fate) for seq, fate in zip(run.probes["seq"], run.fates) if fate}


def summary(forward, reverse, unknown=0, **more):
    total = (forward or 0) + (reverse or 0) + unknown
    counts = {"total": total, "forward": forward, "reverse": reverse, "unknown": unknown}
    return {**saved.SUMMARY, "time_ns": saved.START, "lost": counts, **more}


def numbered(*numbers):
    """None is a lost probe."""
    return [lost(seq) if n is None else reply(seq, reflector_seq=n) for seq, n in enumerate(numbers)]


def test_each_loss_of_a_real_run_has_the_direction_in_which_it_was_dropped(local, report):
    """Probe 30 overtakes 29, 40 is duplicated on its way out, and 50 is answered late."""
    out = {0: [], 5: [], 6: [], 20: [], 29: [0.015], 40: [0, 0], 125: [], 199: []}
    back = {10: [], 11: [], 50: [0.6], 120: [], 126: []}
    path = relay(local, on_loopback(local).port, lambda n: out.get(n, [0]), lambda n: back.get(n, [0]))
    results = measure(local, "-c", 200, "-i", "5ms", "-W", "400ms", path.target)
    found = losses(run_of(report, results.stdout))
    assert found.pop(20) in (F, Fate.BOTH) and found.pop(199) == Fate.UNKNOWN and found.pop(50) == Fate.LATE
    assert found.pop(125) == found.pop(126) == Fate.BOTH and found.pop(120) == R
    assert len(found) == 5 and all(fate in (Fate.BOTH, F if seq in out else R) for seq, fate in found.items())

    told, counted = (run_of(report, records).totals for records in (results.records, results.records[:-1]))
    assert (counted.loss.total, counted.rtt.min, counted.rtt.max) == (
        told.loss.total,
        told.rtt.min,
        told.rtt.max,
    )
    assert counted.rtt.p50 == pytest.approx(told.rtt.p50, rel=0.01)
    assert (
        (counted.loss.forward + 1, counted.loss.reverse) == (told.loss.forward, told.loss.reverse) == (5, 4)
    )


@pytest.mark.parametrize("jitter", [0, 3])
def test_no_loss_is_given_the_wrong_direction(report, jitter):
    """A path that loses at random, and with jitter reorders on the way out."""
    draw, truth, records = random.Random(jitter), {}, {}
    delays = [10 * MS + int(draw.uniform(0, jitter) * MS) * (draw.random() < 0.02) for _ in range(5000)]
    truth = {seq: F for seq in range(1, 4999) if draw.random() < 0.02}
    arrivals = sorted(set(range(5000)) - set(truth), key=lambda seq: seq * MS + delays[seq])
    for number, seq in enumerate(arrivals):
        if 0 < seq < 4999 and draw.random() < 0.02:
            truth[seq] = R
        else:
            records[seq] = reply(seq, delays[seq], step=MS, reflector_seq=number)
    run = run_of(report, [records.get(seq) or lost(seq, MS) for seq in range(5000)])
    marked = {seq: fate for seq, fate in losses(run).items() if fate != Fate.BOTH}
    assert marked.items() <= truth.items() and len(marked) > 0.9 * len(truth)
    assert run.totals.loss.forward == list(truth.values()).count(F)


@pytest.mark.parametrize(
    "records, expected",
    [
        (numbered(0, None, 2, None, 3) + [summary(1, 1)], {1: R, 3: F}),
        (numbered(None, 0, 1) + [summary(1, 0)], {0: F}),
        (numbered(None, 1, 2) + [summary(0, 0, 1)], {0: Fate.UNKNOWN}),  # the session may be an older one
        (numbered(0, None, 2) + [summary(None, None, 1)], {1: Fate.UNKNOWN}),  # stateless
        (numbered(7, 8, None, 0, 1), {2: Fate.UNKNOWN}),  # a restart
        (numbered(0, None, 2) + [summary(0, 0, 1)], {1: Fate.UNKNOWN}),  # dropped by our own socket
        ([reply(0), lost(1, unsent=True), lost(2), reply(3, reflector_seq=2)], {1: Fate.UNSENT, 2: R}),
        ([reply(0), lost(1), reply(3, reflector_seq=2)], {1: Fate.UNKNOWN}),  # a line is missing
        (numbered(0, 1, *[None] * 30, 12), dict.fromkeys(range(2, 32), Fate.UNKNOWN)),  # perhaps a new port
        (numbered(0, 1, *[None] * 30, 2) + [summary(30, 0)], dict.fromkeys(range(2, 32), F)),
    ],
)
def test_a_direction_needs_proof(report, records, expected):
    assert losses(run_of(report, records)) == expected


def test_without_proof_of_state_and_without_a_summary_no_loss_has_a_direction(report):
    plain = {"timestamps": {"follow_up": False}}
    made = report([reply(0, **plain), lost(1), reply(2, **plain)])
    assert "in an unknown direction" in made.text and made.cells["Lost forward"] == ["unknown"]
    assert "no summary" in made.notes


def queued_run(offset):
    """Forward, 30 ms of queue stand from probe 1000 to 2500. `offset` is the far clock's at each probe."""
    draw = random.Random(1)
    for seq in range(3000):
        forward, reverse = (10 * MS + int(draw.gauss(0, 0.1) * MS) for _ in range(2))
        yield reply(seq, forward + 30 * MS * (1000 <= seq < 2500) + offset(seq), reverse - offset(seq))


@pytest.mark.parametrize(
    "offset, drifts",
    [
        (lambda seq: 5 * SECOND, False),
        (lambda seq: seq * 50_000, True),
        (lambda seq: -seq * 3_000, True),
        (lambda seq: 2 * SECOND * (seq > 500), True),
    ],
    ids=["fixed", "50 ppm", "-3 ppm", "stepped"],
)
def test_the_clocks_drift_is_not_taken_for_variation(report, offset, drifts):
    run = run_of(report, queued_run(offset))
    assert run.has_drifted == drifts and run.one_way is None
    assert run.variation_p99 == pytest.approx({"forward": 30.4 * MS, "reverse": 0.6 * MS}, abs=0.7 * MS)
    assert np.median(run.variation.forward[2600:]) < MS and np.max(run.variation.reverse) < 1.5 * MS


def test_a_summary_alone_gives_no_variation_that_drift_has_swollen(report):
    drifted = {"rtt_ns": saved.spread([20 * MS]), "forward_ns": saved.spread([10 * MS, 90 * MS])}
    made = report([summary(0, 0, reverse_ns=saved.spread([-70 * MS, 10 * MS]), **drifted)])
    assert made.cells["Variation, forward, 99th percentile"] == ["unknown"]


@pytest.mark.parametrize(
    "claim, reason",
    [
        ({}, None),
        ({"clocks_synchronized": False}, "not both synchronized"),
        ({"clock_error_ns": 15 * MS}, "may differ by 15.0 ms"),
        ({"clock_jumps": 1}, "stepped"),
        ({"reverse_ns": saved.spread([-MS, 5 * MS])}, "negative"),
    ],
)
def test_one_way_delays_are_shown_only_if_they_can_be_trusted(report, claim, reason):
    told = summary(0, 0, **{"clocks_synchronized": True, "clock_error_ns": MS, **claim})
    made = report([reply(seq, clocks_synchronized=told["clocks_synchronized"]) for seq in range(9)] + [told])
    shown = "One-way delay" in made.headings, "One-way delay, forward, median" in made.cells
    assert shown == (not reason, not reason) and (reason or "") in made.notes


def test_the_sentences_tell_of_the_longest_silence(report):
    made = report([lost(seq) if 20 <= seq < 32 else reply(seq) for seq in range(60)])
    assert "The longest silence lasted 12 s, 12 probes in a row from 2026-12-23 04:27:00 UTC." in made.text


def test_a_run_without_a_reply_has_no_delay(report):
    made = report(map(lost, range(5)))
    assert "No reply came" in made.text and made.cells["Round trip, median"] == ["unknown"]


def test_a_ratio_is_never_rounded_to_none_or_all(report):
    def text(losses, received):
        return report([summary(losses, 0, received=received)]).text

    assert "(0.00001 %)" in text(1, 10**7 - 1) and "(over 99.9 %)" in text(10**5, 1)


def test_the_loss_of_an_interrupted_run_is_the_senders(report):
    made = report([summary(5, 0, received=10, pending=3, loss_ratio=0.5)])
    assert "5 of 10 probes (50 %)" in made.text and "3 probes under way" in made.notes


def test_runs_are_compared_whether_in_one_file_or_in_two(report, save):
    before = [reply(seq, 40 * MS) for seq in range(5)]
    after = [reply(seq, time_ns=saved.START + (60 + seq) * SECOND) for seq in range(5)]
    apart = report(save(before, "before.jsonl"), save(after, "after.jsonl"))
    assert "was 50.0 ms (before) and 20.0 ms (after)" in apart.text
    assert report(before + after).cells["Round trip, median"] == apart.cells["Round trip, median"]
    assert [panel.title for panel in apart.sections[0].main.shelves[0]] == ["before", "after"]


def test_a_time_can_be_chosen(report):
    records = [reply(seq, seq * MS) for seq in range(40)] + [
        summary(0, 0, end_time_ns=saved.START + 39 * SECOND)
    ]
    made = report(records, since=saved.START + 10 * SECOND, until=saved.START + 19 * SECOND)
    assert made.cells["Probes"] == ["10"] and made.cells["Round trip, longest"] == ["29.00 ms"]


def test_what_the_summary_says_of_the_clocks_holds_for_a_chosen_time(report):
    records = [reply(seq, clocks_synchronized=True) for seq in range(9)]
    records.append(summary(0, 0, clocks_synchronized=True, clock_error_ns=SECOND))
    made = report(records, since=saved.START + SECOND)
    assert "One-way delay" not in made.headings and "may differ by 1.00 s" in made.notes


def test_clocks_that_claim_to_agree_but_move_give_no_one_way_delays(report):
    steps = [6 * MS * (seq > 50) for seq in range(100)]
    made = report(
        reply(seq, 10 * MS + s, 10 * MS - s, clocks_synchronized=True) for seq, s in enumerate(steps)
    )
    assert "One-way delay" not in made.headings and "moved 6.00 ms against each other" in made.notes


def test_late_replies_are_called_late(report):
    def late(seq):
        return [lost(seq), reply(seq, type="late")]

    assert "came from 198.18.1.2 in time" in report(late(0) + late(1)).text
    text = report([reply(0), *late(1), *late(2), *late(3), reply(4)]).text
    assert "all by being answered after the timeout" in text and "replies that came in time" in text
    assert "silence" not in text


def test_a_run_that_was_interrupted_in_an_outage_does_not_look_perfect(report):
    def text(pending):
        return report([*(reply(seq, step=5 * MS) for seq in range(9)), summary(0, 0, pending=pending)]).text

    assert "75 more probes were still unanswered" in text(75) and "unanswered" not in text(4)


def test_probes_without_a_line_are_not_passed_off_as_answered(report):
    assert "the fate of 3 more is not in the file" in report(map(reply, (0, 1, 5))).text


@pytest.mark.parametrize("offset", [-saved.START, 3600 * SECOND])
def test_a_silence_across_a_step_of_the_clock_has_no_length(report, offset):
    before = [lost(seq, time_ns=saved.START + seq * SECOND + offset) for seq in range(4)]
    assert "In the longest silence, 4 probes in a row" in report([*before, *map(reply, range(4, 20))]).text


def test_the_intervals_of_a_run_of_probes_add_nothing_to_it(report):
    own = {"target": saved.REPLY["target"]}
    empty = saved.period(0, [MS], **own) | {"time_ns": None, "end_time_ns": None, "sent": 0, "received": 0}
    assert len(report([empty, reply(0), saved.period(0, [MS], **own), reply(1), summary(0, 0)]).sections) == 1


def test_each_run_has_its_own_address(report):
    runs = [
        reply(0, time_ns=saved.START + n, target={**saved.REPLY["target"], "address": f"::{n}"})
        for n in (1, 2)
    ]
    assert report(runs).cells["Address"] == ["::1 port 862", "::2 port 862"]
    assert report(runs, targets=frozenset({"::2"})).cells["Address"] == ["::2 port 862"]
