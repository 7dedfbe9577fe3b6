"""Targets over time: their order, their figures, and what the columns of their plots hold."""

import numpy as np
import pytest

import saved
from saved import MS, SECOND, START, period
from stamp_report import Refusal
from stamp_report.figures.columns import smoke_of
from stamp_report.figures.history import figure_history
from stamp_report.reading.files import read
from stamp_report.progress import Progress
from stamp_report.reading.recording import Selection

CALM = [20 * MS] * 10


@pytest.fixture
def smoke(save):
    def make(records, periods, columns):
        (recording,), _ = read([str(save(records))], Selection(), Progress())
        history = figure_history(*recording.traces.values(), "", ())
        return smoke_of(history, START, START + periods * 10 * SECOND, columns)

    return make


def summary(periods, rtts, losses=0, **more):
    return period(0, rtts, losses, length=periods * 10 * SECOND, type="summary", **more)


def test_the_worst_targets_come_first(report):
    targets = {
        "calm": (CALM, 0),
        "slow": ([*CALM, SECOND], 0),
        "gone": ([], 10),
        "lossy": (CALM, 1),
        "bad": (CALM, 5),
    }
    made = report([period(index, *targets[name], name) for index in range(3) for name in targets])
    assert made.headings == [row[0] for row in made.rows[:5]] == ["gone", "bad", "lossy", "slow", "calm"]
    assert (
        made.text
        == "Of 5 targets, 1 never answered (gone), 2 lost some probes and 2 lost no probe. Of those that"
        " answered, the worst was bad: 15 of 45 probes (33.3 %) were lost, all on the way there. The"
        " longest round trip was 1.00 s, to slow, whose median was about 20.0 ms."
    )
    assert made.cells["gone"] == [
        "100 %",
        "30 of 30",
        "unknown",
        "unknown",
        "30",
        "unknown",
        "unknown",
        "unknown",
    ]


def test_among_many_lossy_targets_the_one_with_a_spike_is_drawn_and_all_are_listed(report):
    records = [period(index, CALM, 1, f"t{n}") for index in range(2) for n in range(40)]
    made = report(records + [period(index, [*CALM, SECOND], 0, "spiky") for index in range(2)])
    assert len(made.headings) == 30 and "spiky" in made.headings and "30 of the 41 targets" in made.notes
    assert sum(isinstance(row[1], bytes) for row in made.rows) == 41


def test_an_outage_and_a_missing_period_are_gaps(smoke):
    made = smoke(
        [period(0, CALM), period(1, [], 10), period(2, CALM), period(4, CALM), period(5, CALM)], 6, 6
    )
    for figure in made.rtt.values():
        np.testing.assert_equal(figure, np.array([20, np.nan, 20, np.nan, 20, 20]) * MS)
    np.testing.assert_equal(made.silent, [np.nan, 1, np.nan, np.nan, np.nan, np.nan])
    np.testing.assert_equal(made.loss["undirected"], [0, 1, 0, np.nan, 0, 0])


def test_a_column_keeps_the_worst_of_its_periods(smoke):
    odd = {700: ([*CALM, 900 * MS], 0), 1500: ([], 10), 2200: (CALM, 10), 2999: ([MS, *CALM], 0)}
    made = smoke([period(index, *odd.get(index, (CALM, 0))) for index in range(3000)], 3000, 5)
    assert list(made.rtt["max"] / MS) == [20, 900, 20, 20, 20] and made.rtt["min"][4] == MS
    assert list(made.loss["forward"]) == [0, 0, 0, 0.5, 0] and made.silent[2] == 1
    assert set(made.rtt["p50"]) == {20 * MS}


def test_what_follows_the_last_period_is_drawn(smoke):
    made = smoke([period(0, CALM), period(1, CALM), summary(3, [*CALM * 2, 300 * MS], 9)], 3, 3)
    assert list(made.rtt["max"] / MS) == [20, 20, 300] and made.loss["undirected"][2] == 0.9


def test_lines_that_are_missing_elsewhere_are_not_drawn_at_the_end(report, smoke):
    records = [period(0, CALM), period(4, CALM), summary(6, CALM * 5, 10)]
    assert np.isnan(smoke(records, 6, 6).loss["undirected"][5])
    assert "40 probes that the plots lack" in report(records).notes


def test_each_probe_counts_once(report):
    """In an interval, in the answer to SIGQUIT and in the summary; and then in a run that is not over."""
    ended = [
        period(0, CALM, 1),
        period(0, CALM, 1, type="progress"),
        period(1, CALM),
        summary(2, CALM * 2, 1),
    ]
    assert report(ended).cells["r1"][:6] == ["4.76 %", "1 of 21", "1", "0", "0", "20.00 ms"]
    row = report([*ended, period(2, CALM), period(2, CALM)]).cells["r1"]
    assert row[1] == "1 of 31" and row[5:] == ["about 20.0 ms", "unknown", "20.00 ms"]


def test_a_run_that_was_killed_counts_beside_the_next_with_the_same_ssid(report):
    records = [period(0, CALM, 2), period(5, CALM), period(5, CALM, type="summary")]
    assert report(records).cells["r1"][1] == "2 of 22"


def test_the_monitors_own_load_is_not_held_against_the_line(report, smoke):
    records = [period(0, CALM), period(1, [], 10, loaded={"sent": 10, "lost": 10}), period(2, CALM)]
    made = report(records)
    assert "None of the 20 probes was lost" in made.text and "10 probes that met" in made.notes
    drawn = smoke(records, 3, 3)
    assert np.isnan(drawn.silent).all() and drawn.loss["own_lost"][1] == drawn.own[1] == 1


def test_periods_from_before_the_clock_was_set_count_but_are_not_drawn(report):
    made = report(
        [period(0, CALM, 5, time_ns=SECOND, end_time_ns=9 * SECOND), period(1, CALM), period(2, CALM)]
    )
    assert "5 of 35" in made.text and made.sections[0].when.endswith("(19 s)") and "15 probes" in made.notes


@pytest.mark.parametrize("quiet", [False, True])
def test_many_runs_from_cron_are_shown_over_time(report, quiet):
    def run(index):
        probes = [saved.reply(seq, time_ns=START + (index * 10 + seq) * SECOND) for seq in range(10)]
        ending = period(index, CALM, type="summary", target=saved.REPLY["target"])
        return [ending] if quiet else probes if index == 3 else [*probes, ending]

    made = report([record for index in range(20) for record in run(index)])
    assert "None of the 200 probes was lost" in made.text and made.sections[0].guide
    assert "None of the 80 probes was lost" in report(*map(run, range(8))).text


def test_two_monitors_are_compared_target_by_target(report, save):
    before = save([period(i, CALM, 10 * (name == "a"), name) for i in range(2) for name in "ab"], "before")
    after = save([period(i, CALM, 0, name) for i in range(2) for name in "bac"], "after")
    made = report(before, after)
    assert "The loss to all targets was 33.3 % (before) and 0 % (after)." in made.text
    assert [[panel.title for panel in plot.shelves[0]] for plot in made.sections[0].plots] == [
        ["before", "after"],
        ["before", "after"],
        ["after"],
    ]


def test_a_target_can_be_chosen_and_the_others_leave_no_trace(report):
    records = [period(index, CALM, 0, name) for index in range(2) for name in ("ours", "secret")]
    made = report(records, targets=frozenset({"ours"}))
    assert made.headings == ["ours"] and "secret" not in f"{made.rows}{made.text}{made.notes}"
    with pytest.raises(Refusal, match="among its targets: ours, secret"):
        report(records, targets=frozenset({"other"}))


def test_a_target_that_is_still_awaited_has_no_figures(report):
    unsent = {
        **saved.period(0, [], 1, "later"),
        "time_ns": None,
        "end_time_ns": None,
        "sent": 0,
        "loss_ratio": None,
    }
    unsent["lost"] = {"total": 0, "forward": None, "reverse": None, "unknown": 0}
    made = report([unsent, period(0, CALM), unsent, period(1, CALM)])
    assert made.cells["later"][0] == "unknown" and "1 never answered (later)" in made.text


WATCH = [period(0, CALM, 4), period(1, CALM), period(2, CALM), period(3, CALM), summary(4, CALM * 4, 4)]


@pytest.mark.parametrize(
    "files",
    [[WATCH * 2], [WATCH[2:] + WATCH[:3]], [WATCH[::-1]], [[record] for record in (*WATCH, *WATCH[:2])]],
    ids=["twice", "overlapping", "reversed", "rotated"],
)
def test_a_probe_counts_once_in_whatever_order_and_however_often_it_comes(report, files):
    assert report(*files).cells["r1"] == report(WATCH).cells["r1"] and "4 of 44" in report(*files).text


def test_two_monitors_in_one_file_add_up(report):
    mixed = [each for record in WATCH for each in (record, record | {"ssid": 7})]
    assert report(mixed).cells["r1"][1] == "8 of 88"


def test_a_summary_of_more_than_the_file_holds_is_left_out(report):
    made = report(WATCH[2:])
    assert made.cells["r1"][1] == "0 of 20" and "began before the file" in made.notes


def test_probes_after_the_last_interval_of_a_killed_run_count(report):
    def run(index):
        times = [START + (index * 100 + seq) * SECOND for seq in range(18)]
        probes = [
            (saved.reply if seq < 10 else saved.lost)(seq, time_ns=time) for seq, time in enumerate(times)
        ]
        return [*probes[:10], period(index * 10, CALM, target=saved.REPLY["target"]), *probes[10:]]

    assert "56 of 126 probes" in report(*map(run, range(7))).text


def test_a_target_that_moves_stays_one(report):
    moved = period(1, CALM)
    moved["target"].update(host="r9", address="192.0.2.9")
    made = report([period(0, CALM), moved])
    assert made.headings == ["r1"] and "192.0.2.9 port 862" in made.cells["Targets"][0]


def test_the_longest_silence_is_told_and_does_not_reach_across_a_gap(report):
    made = report(period(i, *([], 10) if i in (1, 3, 4, 6) else (CALM, 0)) for i in range(9) if i != 5)
    assert "no reply came for 19 s or more from 2026-12-23 04:27:10 UTC" in made.text


def test_loss_in_this_host_gives_the_rest_no_direction(report):
    odd = {"lost": {"total": 5, "forward": 0, "reverse": 0, "unknown": 5}, "local": {"lost": 1}}
    assert report([period(0, CALM, 5, **odd)]).cells["r1"][2:5] == ["unknown", "unknown", "5"]


def test_a_note_of_one_run_among_many_has_its_time(report):
    made = report(period(i, CALM, type="summary", notes=["size: odd"] * (i == 3)) for i in range(9))
    assert "r1: size: odd (until 2026-12-23 04:27:19 UTC)" in made.notes
