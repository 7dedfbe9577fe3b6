"""Capacity tests across several servers."""

from saved import across, capacity, pair


def test_each_server_has_its_share_and_one_that_was_left_out_its_reason(report):
    made = report([across(half, c="busy. Next: wait", b=0.75, a=0.25) for half in pair()])
    assert "the path to a + b carried 50.00" in made.text and "The server c was left out." in made.text
    assert [cell.split("\n")[0] for cell in made.cells["b"]] == [
        "75 % of the maximum: 37.50 Mbit/s",
        "75 % of the maximum: 3.75 Mbit/s",
    ]
    assert made.cells["c"] == ["Left out: busy"] * 2 and made.cells["Probes went to"] == ["b"] * 2
    assert "Path" not in made.cells and "Address" not in made.cells


def test_one_server_has_no_table_and_an_invalid_test_no_shares(report):
    assert "a" not in report([across(capacity(), a=1)]).cells
    assert "Mbit/s" not in report([across(capacity(), a=0.5, b=0.5) | {"valid": False}]).cells["a"][0]


def test_tests_across_different_servers_are_not_passed_off_as_alike(report, save):
    before = save([across(capacity(), a=0.5, b=0.5)], "old.json")
    made = report(before, save([across(capacity(rates=(30,)), a=1, b="busy")], "new.json"))
    assert made.text.startswith("These tests are not alike: they ran across different sets of servers.")
    assert "50.00 Mbit/s (old, a + b) and 30.00 Mbit/s (new, a)." in made.text
    assert "not alike" not in report(before, [across(capacity(), b=0.5, a=0.5)]).text
    assert "not alike" in report([across(capacity(), a=0.5, b=0.5), across(capacity("up"), a=1, b="no")]).text


def test_a_series_has_a_path_for_each_set_of_servers(report):
    tests = [across(capacity(hour=hour), a=0.5, b=0.5) for hour in range(6)]
    made = report([*tests, across(capacity(rates=(30,), hour=7), a=1, b="busy")])
    assert made.cells["a + b, down"][:3] == ["6", "6", "50.00 Mbit/s"] and made.cells["a, down"][0] == "1"
    assert "Each set of servers that took part is a path of its own." in made.text


def test_any_of_its_servers_chooses_a_test(report):
    tests = [across(capacity(), a=0.5, b=0.5), across(capacity(), c=1)]
    assert report(tests, targets=frozenset("b")).sections[0].title == "Capacity to a + b"


def test_servers_of_the_wrong_type_are_unknown(report):
    made = report(
        [capacity() | {"servers": [7, {"host": [], "flows": 1, "mbps": "9"}, {"host": "a", "flows": 1}]}]
    )
    assert made.cells["a"][0].startswith("unknown of the maximum") and "nan" not in str(made.rows)
