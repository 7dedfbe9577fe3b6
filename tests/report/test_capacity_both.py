"""A capacity test in both directions at once is one test, and is not mixed up with others."""

import numpy as np
import pytest

from saved import MS, START, capacity, pair, text
from stamp_report.figures.capacity_load import figure_load
from stamp_report.reading.loads import SavedLoad

REFUSED = {"valid": False, "phases": [], "parameters": {}, "loaded_delay": None, "error": "no answer"}


def panels(made):
    main = made.sections[0].main
    return {panel.title: [name for name, _ in panel.rows] for shelf in main.shelves for panel in shelf}


@pytest.mark.parametrize("order", [1, -1])
def test_a_pair_is_one_test_with_one_delay(report, order):
    made = report(pair()[::order])
    assert made.text.startswith("Loaded in both directions at once, the path to")
    assert "50.00 Mbit/s downstream and 5.00 Mbit/s upstream, and 55.00 Mbit/s together." in made.text
    assert made.text.endswith("to 100 ms; the queues added 20.0 ms downstream and 70.0 ms upstream.")
    assert made.cells["Median round trip, loaded"] == ["100.0 ms"] and made.text.count("100 ms") == 1
    assert made.cells["Added by the upstream queue"] == ["70.0 ms"]
    assert panels(made) == {
        "Both ways at once": [
            "Downstream, Mbit/s",
            "Upstream, Mbit/s",
            "Loss: down above, up below",
            "Round trip",
        ]
    }
    assert [len(shelf) for shelf in made.sections[0].plots[1].shelves] == [1]


def test_maxima_of_different_times_are_not_added_up(report):
    made = report(pair((50, 20), (1, 5)))
    assert "but not at the same time: the best sum was 51.00 Mbit/s." in made.text
    assert "Both together, Mbit/s" in panels(made)["Both ways at once"]
    assert "and at least 55.00 Mbit/s together" in report(pair(lower_bound=True)).text


def test_a_sum_needs_both_sub_intervals():
    load = figure_load(SavedLoad(*pair((40, None, 30, 20), (4, 5, 3))))
    np.testing.assert_equal(load.sums(), [44, np.nan, 33, np.nan])


@pytest.mark.parametrize(
    "growth, words", [(None, "which queue grew is unknown"), (-MS, "under 1 ms upstream")]
)
def test_a_queue_that_did_not_grow_or_is_unknown(report, growth, words):
    halves = pair()
    for half in halves:
        half["loaded_delay"]["up_growth_ns"] = growth
    assert words in report(halves).text


@pytest.mark.parametrize("kept, other", [(0, "upstream"), (1, "downstream")])
def test_half_a_pair_is_no_test_of_one_direction_and_has_no_sum(report, kept, other):
    halves = pair()
    alone = report([halves[kept]])
    halves[1 - kept] |= {"valid": False, "error": "the load stopped"}
    broken = report(halves)
    assert f"The {other} record is missing." in alone.text and f"{other} record is missing" in alone.notes
    assert f"The {other} half of the test is not valid: the load stopped." in broken.text
    for made in alone, broken:
        assert made.text.startswith("Loaded in both directions at once") and "together" not in made.text
        assert made.cells["Most carried together"] == ["unknown"] and len(panels(made)) == 1


def test_halves_of_different_tests_are_not_joined(report):
    down, up = pair()
    for other in pair(hour=1)[1], up | {"target": {"host": "r2"}}, down:
        made = report([down, other])
        assert made.sections[0].when == "2 tests compared" and "55.00" not in made.text
    assert "record is missing" in report(text([down, up])[:-99]).text


def test_a_refused_pair_is_known_by_its_time(report):
    down, up = (half | REFUSED for half in pair())
    assert report([down, up]).text.endswith("at once is unknown. The test is not valid: no answer.")
    assert "at once" not in report([down, up | {"time_ns": START + MS}]).text


def test_pairs_are_compared_as_pairs(report, save):
    made = report(save(pair(), "a.json"), save(pair((60,), (6,)), "b.json"))
    assert made.text.startswith("Each test loaded the path in both directions at once.")
    assert "sum of both was 55.00 Mbit/s (a) and 66.00 Mbit/s (b)." in made.text
    assert "The upstream queue was 70.0 ms (a and b)." in made.text
    assert list(panels(made)) == ["Both ways at once, a", "Both ways at once, b"]
    assert made.sections[0].when == "2 tests compared"


def test_a_pair_beside_tests_of_one_direction_says_so(report, save):
    singles = [capacity(rates=(60,)), capacity("up", (6,))]
    made = report(save(singles, "a.json"), save(pair(), "b.json"))
    assert made.text.startswith("These tests are not alike: only some loaded both directions at once.")
    assert "was 6.00 Mbit/s (a, one way) and 5.00 Mbit/s (b, both ways at once)." in made.text
    assert "was 60.00 Mbit/s (one way) and 50.00 Mbit/s (both ways at once)." in report(singles + pair()).text


def test_a_series_counts_a_pair_once_and_its_latest_is_one_test(report):
    pairs = [pair((50 + hour,), (5,), hour) for hour in range(9)]
    pairs[6] = [half | REFUSED for half in pairs[6]]
    del pairs[7][0]
    pairs[8][1] |= {"valid": False, "error": "the load stopped"}
    made = report([half for each in pairs for half in each])
    assert "53.00 Mbit/s downstream and 5.00 Mbit/s upstream when loaded in both directions" in made.text
    assert "Of 9 tests, 1 gave no result and 2 gave a result in only one direction." in made.text
    (title,) = panels(made)
    assert made.cells[f"{title}, sum"] == ["9", "6", "55.00 Mbit/s", "57.00 Mbit/s", "60.00 Mbit/s"]
    assert made.cells["Maximum IP-layer capacity"] == ["58.00 Mbit/s", "unknown"]


def test_a_series_keeps_pairs_apart_from_other_tests(report):
    singles = [capacity(rates=(90,), hour=hour) for hour in range(5)]
    made = report([*singles, *pair(hour=6), *pair(hour=7)])
    assert "90.00 Mbit/s downstream when loaded one way at a time, and 50.00 Mbit/s downstream" in made.text
    assert [title.split(", ")[1] for title in panels(made)] == ["one way", "both ways at once"]
