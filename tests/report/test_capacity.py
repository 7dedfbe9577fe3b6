"""What is said of capacity tests."""

import numpy as np
import pytest

from saved import START, capacity, metered
from stamp_report.figures.capacity_test import figure_test


def test_a_lower_bound_is_called_one_wherever_it_stands(report):
    bound = capacity("up", (5, 8), lower_bound=True, limited_by="sender-host")
    made = report([capacity(), bound])
    assert "carried 50.00 Mbit/s downstream and at least 8.00 Mbit/s upstream." in made.text
    assert "upstream figure is only a lower bound, as the sending host could not send more" in made.text
    assert made.cells["Maximum IP-layer capacity"] == ["50.00 Mbit/s", "at least 8.00 Mbit/s"]
    assert "was at least 8.00 Mbit/s (1) and 50.00" in report([bound], [capacity("up")]).text


@pytest.mark.parametrize(
    "change, words",
    [
        ({"valid": False, "error": "the load stopped"}, "is not valid: the load stopped"),
        (
            {"valid": False, "error": "no answer", "phases": [], "parameters": {}, "loaded_delay": None},
            "no answer",
        ),
        ({"mask": True}, "is masked"),
    ],
)
def test_a_test_that_does_not_count_gives_no_figure(report, change, words):
    made = report([{**capacity(), **change}])
    assert "is unknown" in made.text and words in made.text and "Mbit/s" not in made.text
    assert made.cells["Maximum IP-layer capacity"] == ["unknown"] and "Mean of the test" not in made.cells


def test_a_burst_is_not_passed_off_as_the_lasting_rate(report):
    assert "50.00 Mbit/s downstream (40.00 Mbit/s sustained)" in report([capacity(sustained_mbps=40)]).text
    assert "sustained" not in report([capacity(sustained_mbps=49.9)]).text


def test_a_sub_interval_that_was_not_reported_has_no_figures_but_an_empty_one_has():
    phase = figure_test(capacity(rates=(40, None, 0))).first
    np.testing.assert_equal(phase.mbps, [40, np.nan, 0])
    assert np.isnan([phase.loss[1], phase.rtt_max[1]]).all()


def test_a_round_trip_of_no_whole_millisecond_is_not_zero(report):
    made = report([{**capacity("up", rtt_min_ns=0, rtt_max_ns=0), "loaded_delay": None}])
    assert "round trips under 1 ms" in made.text and made.cells["Least round trip at the maximum"] == [
        "<1 ms"
    ]


def test_many_tests_are_shown_over_time(report):
    tests = [capacity(rates=(rate,), hour=hour) for hour, rate in enumerate((50, 51, 12, 52, 53, 54, 55))]
    made = report([*tests, {**capacity(hour=9), "valid": False, "error": "busy"}])
    assert made.headings[:2] == ["Capacity over time", "The latest result: rate, loss and round trip"]
    assert "carried 52.00 Mbit/s downstream. Its worst tests found 12.00 Mbit/s downstream." in made.text
    assert "Of 8 tests, 1 gave no result." in made.text and "busy" in made.notes
    assert made.cells["Maximum IP-layer capacity"] == ["55.00 Mbit/s"]

    tests[2]["phases"][0]["lower_bound"] = True
    assert "at least 52.00 Mbit/s downstream. Its worst tests found at least 12.00" in report(tests).text
    assert report(tests[::-1]).cells["Maximum IP-layer capacity"] == ["55.00 Mbit/s"]


REFUSED = {"valid": False, "phases": [], "parameters": {}, "error": "no answer. Tried: this. Next: that"}


def test_a_direction_that_one_file_lacks_is_not_said_of_it(report, save):
    made = report(save([capacity(), capacity("up", (9,))], "a.json"), save([capacity() | REFUSED], "b.json"))
    assert "was 50.00 Mbit/s (a) and unknown (b). The upstream capacity was 9.00 Mbit/s (a)." in made.text


def test_advice_to_the_operator_stays_in_the_notes(report):
    made = report([capacity() | REFUSED])
    assert made.text.endswith("is not valid: no answer.") and "Next: that" in made.notes


def test_a_refused_test_is_drawn_at_its_time_or_is_said_to_have_none(report):
    tests = [capacity(hour=hour) for hour in range(7)]
    assert "2026-12-23" in report([*tests, capacity() | REFUSED | {"time_ns": START}]).sections[0].when
    assert "want of a time: 1 test" in report([*tests, capacity() | REFUSED]).notes
    assert "want of a time: 1 capacity test" in report([*tests, capacity() | REFUSED], since=0).file_notes[0]


def test_each_mode_has_its_own_time(report):
    modes = [
        {"from_ns": start * 10**9, "to_ns": (start + 2) * 10**9, "max_mbps": 9 - start}
        for start in (0, 2)
    ]
    assert report([capacity(modes=modes)]).cells["Highest rate from 2 to 4 s"] == ["7.00 Mbit/s"]


def test_a_loaded_median_of_few_replies_says_so(report):
    test = capacity()
    test["loaded_delay"]["loaded"].update(sent=200, lost=184)
    assert "(where 92 % of the probes were lost)" in report([test]).text


@pytest.mark.parametrize("limit, words", [("ce", "marks (CE) held"), ("other-traffic", "other traffic too")])
def test_marks_and_other_traffic_are_named_as_limits(report, limit, words):
    assert words in report([capacity(lower_bound=True, limited_by=limit)]).text


def test_marks_and_the_interface_are_shown_where_they_were_counted(report):
    made = report([metered(capacity(), 0.25, 4), metered(capacity("up"), None, None)])
    assert made.text.endswith("The share of packets marked CE was 25 % downstream.")
    assert made.cells["Marked CE in the test"] == ["25 %", "unknown"]
    assert made.cells["Interface at the maximum"] == ["54.00 Mbit/s", "unknown"]
    assert made.cells["Other traffic at the maximum"] == ["at least 4.00 Mbit/s", "unknown"]
    assert "CE" not in (plain := str(report([capacity()]).rows)) and "Interface" not in plain


def test_no_marks_on_a_path_that_clears_them_are_not_good_news(report):
    made = report([metered(capacity(), 0, None, ecn_cleared=True)])
    assert "cleared ECN bits downstream" in made.text and "0 %" not in made.text
    assert made.cells["Marked CE in the test"] == ["0 %, but ECN bits were cleared"]


def test_the_marked_share_is_of_the_packets_that_arrived():
    test = metered(capacity(rates=(40, None, 0)), 0.25, None)
    test["phases"][0]["subintervals"][2].update(received=0, ce=0)
    np.testing.assert_equal(figure_test(test).first.marked, [0.25, np.nan, np.nan])
