"""Probes that get a train of replies, or are to get none."""

import pytest

import saved
from programs import measure, on_loopback
from saved import MS, reply, unanswerable
from stamp_report.figures.history import figure_history
from stamp_report.plots import smoke

CALM = [20 * MS] * 10
TRAINS = {
    "count": 50,
    "expected": 400,
    "received": 360,
    "lost": 40,
    "loss_ratio": 0.1,
    "reordered": 2,
    "late": 0,
    "rtt_ns": saved.spread([21 * MS]),
    "reverse_ns": saved.spread([11 * MS]),
    "pdv_ns": saved.spread([3 * MS]),
}
SENTENCE = (
    "Of 400 replies in 50 trains, 40 (10 %) were lost on the way back; on that way, 99 % came within 3.00 ms"
    " of the fastest."
)


def legend_of(report, records):
    history = figure_history(*report(records).recordings[0].traces.values(), "", ())
    return [key.get_label() for key in smoke.legend([history])]


def test_the_numbers_of_trains_give_no_direction(report):
    """Probe 2 is lost forward, and the second reply to probe 1 looks like a reply to it that was lost."""
    records = []
    for seq, number in (0, 0), (1, 2), (3, 4), (4, 6):
        records += [reply(seq, reflector_seq=number + 1, type="train"), reply(seq, reflector_seq=number)]
    records[4:4] = [saved.lost(2), reply(0, type="train_late")]
    made = report(records)
    assert "1 of 5 probes (20 %) was lost, in an unknown direction." in made.text
    assert made.file_notes == [] and "answered by trains" in made.notes


def test_the_way_back_has_the_figures_of_the_trains(report):
    made = report([saved.period(0, CALM, type="summary", trains=TRAINS)])
    assert made.text.endswith(SENTENCE) and made.cells["Trains, lost in reverse"] == ["40 (10 %)"]
    assert made.cells["Trains, round trip, median"] == ["21.00 ms"]
    assert "Trains, one-way delay, reverse, median" not in made.cells
    assert SENTENCE in report([saved.period(index, CALM, trains=TRAINS) for index in range(2)]).notes


@pytest.mark.parametrize("part", [slice(None), slice(-1), slice(-1, None)], ids=["all", "probes", "summary"])
def test_a_real_run_that_wants_no_reply_has_no_loss(local, report, part):
    options = "-c 5 -i 5ms -W 50ms --return-path no-reply".split()
    made = report(measure(local, *options, on_loopback(local).target).records[part])
    assert "was not measured here. Loss was not measured here: 5 probes went out" in made.text
    assert (made.cells["Probes"], made.cells["Lost"], made.file_notes) == (["5"], ["unknown"], [])
    assert "Lost forward" not in made.cells and "line for" not in made.notes


def test_a_monitor_does_not_call_such_a_target_silent(report):
    away = [unanswerable(index, name="away") for index in range(3)]
    made = report([*away, *(saved.period(index, CALM, 1) for index in range(3))])
    assert made.text.startswith("Of 2 targets, 1 lost some probes and 1 had no loss measured here.")
    assert made.headings == ["r1", "away"] and set(made.cells["away"]) == {"unknown"}
    assert legend_of(report, away) == ["loss not measured"]


def test_periods_without_replies_do_not_thin_out_the_loss_of_others(report):
    text = report([unanswerable(0), saved.period(1, CALM[:8], 2)]).text
    assert (
        "2 of 10 probes (20 %) were lost, all on the way there; for another 10 probes, loss was not" in text
    )


def test_many_runs_of_such_probes_have_no_loss(report):
    sent = [
        saved.lost(seq, type="sent", time_ns=saved.START + (3 * n + seq) * MS)
        for n in range(7)
        for seq in (0, 1)
    ]
    assert "Loss was not measured here: 14 probes" in report(sent).text


def test_the_key_for_silence_goes_with_its_shading(report):
    all_own = saved.period(1, [], 10, loaded={"sent": 10, "lost": 10})
    assert "no reply at all" not in legend_of(report, [saved.period(0, CALM), all_own])
    only_own_answered = saved.period(1, CALM[:2], 8, loaded={"sent": 2, "lost": 0})
    assert "no reply at all" in legend_of(report, [saved.period(0, CALM), only_own_answered])
