"""Paths and member links: each is a session of its own, and the verdict on them is the sender's."""

import json
import random

import numpy as np
import pytest

import saved
from programs import measure, on_loopback
from saved import MS, SECOND, START, cohort, finding, path, two_routes, with_paths
from stamp_report.figures.directions import Fate
from stamp_report.figures.probe_run import figure_run
from stamp_report.plots.probes import has_visible_outage

F, R = Fate.FORWARD, Fate.REVERSE
CALM = [20 * MS] * 10
LOSSES = {(1, 3): F, (1, 4): F, (2, 5): F, (2, 9): R, (3, 10): R}  # by port and seq


def probes(losses=LOSSES, ports=(1, 2, 3), is_shared=False, delays=None, by_member=False, start=START):
    """20 rounds, each in its own order. A loss is written when its timeout is over, and holds its path up."""
    draw, numbers, due, records = random.Random(1), {}, {}, []
    for seq in range(20):
        for turn, port in enumerate(draw.sample(ports, len(ports))):
            time, fate = start + seq * SECOND + turn * MS, losses.get((port, seq))
            named = {"source_port": 9 if by_member else port, "member": f"eth{port}" if by_member else None}
            counter = 0 if is_shared else port
            numbers[counter] = numbers.get(counter, -1) + (fate != F)
            ways = delays(port, seq) if delays else ()
            record = saved.lost(seq) if fate else saved.reply(seq, *ways, reflector_seq=numbers[counter])
            due[port] = max(due.get(port, 0), time + 3 * SECOND * bool(fate))
            records.append((due[port], {**record, "time_ns": time, **named}))
    return [record for _, record in sorted(records, key=lambda each: each[0])]


def summary(*paths, suspects=()):
    return with_paths(0, paths, *suspects, type="summary", length=20 * SECOND, target=saved.REPLY["target"])


def run_of(report, records, **selection):
    (trace,) = report(records, **selection).recordings[0].traces.values()
    return figure_run(trace, *trace.runs)


def fates(run):
    """By the time of the probe."""
    return {time: Fate(fate) for time, fate in zip(run.probes["time"], run.fates) if fate}


def truth(records, losses=LOSSES):
    keyed = {(int((each["member"] or str(each["source_port"]))[-1]), each["seq"]): each for each in records}
    return {float(keyed[key]["time_ns"]): fate for key, fate in losses.items()}


@pytest.mark.parametrize("by_member", [False, True])
def test_each_loss_has_its_direction_and_its_burst_on_its_own_path(report, by_member):
    records = probes(by_member=by_member)
    run = run_of(report, records)
    assert fates(run) == truth(records) and (np.diff(run.probes["time"]) > 0).all()
    assert (run.totals.loss.probes, *run.totals.loss.directed, run.totals.longest_burst) == (60, 3, 2, 2)
    assert run.lacking == 0 and run.interval == pytest.approx(SECOND, rel=0.001)
    made = report(records)
    assert made.cells["eth2" if by_member else "2"][:5] == ["unknown", "10 %", "2 of 20", "1", "1"]
    assert "stand" not in made.text and "no verdict" in made.sections[0].main.caption


def test_numbers_that_the_paths_share_give_no_direction(report):
    assert set(fates(run_of(report, probes(is_shared=True))).values()) == {Fate.UNKNOWN}


def test_a_path_has_no_direction_where_the_summary_gives_it_none(report):
    undirected = {"total": 2, "forward": None, "reverse": None, "unknown": 2}
    told = summary(path(1, CALM, 2), path(2, CALM, 2, lost=undirected), path(3, CALM, 0, 1))
    records = probes()
    expected = {key: Fate.UNKNOWN if key[0] == 2 else fate for key, fate in LOSSES.items()}
    assert fates(run_of(report, [*records, told])) == truth(records, expected)
    assert report([*records, told]).cells["2"][2:5] == ["2 of 12", "unknown", "unknown"]


def test_a_late_reply_belongs_to_its_own_path(report):
    records = probes({(1, 5): R, (2, 5): R})
    late = {**saved.reply(5, source_port=2, member=None), "type": "late"}
    assert fates(run_of(report, [*records, late])) == truth(records, {(1, 5): R, (2, 5): Fate.LATE})


@pytest.mark.parametrize("ports", [(1, 2, 3), (4, 5, 6)])
def test_two_runs_without_summaries_stay_apart(report, ports):
    first = probes({(3, 0): F})  # whose first line comes after the others' third
    made = report([*first, *probes({}, ports, start=START + 60 * SECOND), saved.reply(90)])
    assert made.cells["Probes"] == ["60", "60", "1"] and made.cells["Lost"][0] == "1 (1.67 %)"


@pytest.mark.parametrize("drift", [0, MS // 10])
def test_a_longer_path_is_neither_jitter_nor_variation_nor_drift(report, drift):
    def delays(port, seq):
        forward, reverse = {1: (5, 30), 2: (30, 5), 3: (20, 20)}[port]
        return forward * MS + seq * drift + MS * (seq == 7), reverse * MS - seq * drift

    run = run_of(report, probes({}, delays=delays))
    assert run.has_drifted == bool(drift) and run.totals.jitter["rtt"] == pytest.approx(2 * MS / 19)
    assert run.variation_p99 == pytest.approx({"forward": MS, "reverse": 0}, abs=MS / 100)


def test_dead_paths_are_no_silence_of_the_target(report):
    dead = {(port, seq): F for port in (1, 2) for seq in range(20)}
    assert not has_visible_outage(run_of(report, probes(dead))) and "silence" not in report(probes(dead)).text
    assert has_visible_outage(run_of(report, probes(dead | {(3, seq): F for seq in range(5, 9)})))


def test_a_real_run_counts_as_the_sender_does(local, report):
    target = on_loopback(local).target
    records = measure(local, "-c", 20, "-i", "10ms", "--paths", 5, target).records
    told, counted = run_of(report, records), run_of(report, records[:-1])
    assert counted.totals.loss.probes == told.totals.loss.probes == 100
    assert counted.totals.jitter == pytest.approx(told.totals.jitter, abs=1)
    assert {each.name: (each.loss.probes, each.rtt.max) for each in counted.paths.each} == {
        str(each["source_port"]): (20, each["rtt_ns"]["max"]) for each in records[-1]["paths"]
    }
    assert report(records).file_notes == [] and report(records).headings[0] == "Paths side by side"


def test_the_finding_leads_and_the_faulty_route_comes_first(report):
    made = report([two_routes(24, 6, type="summary")])
    assert made.text.startswith(
        "6 of 24 paths lose 30 % forward; the rest lose none. They share hop 2 (192.0.2.3), which the rest"
        " avoid. The round trip"
    )
    assert [row for row in made.rows if row[0].startswith("Route ")] == [
        ["Route 2", "* → 192.0.2.3\n6 paths, 6 suspect"],
        ["Route 1", "192.0.2.1 → 192.0.2.2\n18 paths"],
    ]
    assert made.rows[-24] == ["▼ 50000", "2", "loss forward", "30 %", "3 of 10", "3", "0", *["21.00 ms"] * 2]
    assert made.rows[-1][:4] == ["40017", "1", "–", "0 %"]


APART = [{"hop": 2, "address": f"192.0.2.{number}", "shared": False} for number in (1, 2)]
FINDINGS = {
    "Member b loses 30 % in an unknown direction; the rest lose none. Each passes hop 2 (192.0.2.1) or hop 2"
    " (192.0.2.2), which the rest avoid; but the fault may as well": (
        finding(cohort(1, 0.3), cohort(2), way="unknown", hops=APART)
    ),
    "Member b loses 30 %, the excess in reverse; the rest lose 2 %. The trace does not see the way back.": (
        finding(cohort(1, 0.3), cohort(2, 0.02), way="reverse", hops=[])
    ),
    "Member b loses 30 % in an unknown direction; 1 other loses none.": (
        finding(cohort(1, 0.3), cohort(1), way="unknown")
    ),
    "Member b is slower forward: a median round trip of 45.0 ms, against 20.0 ms on the rest. It passes hop 3"
    " (silent), which": finding(
        cohort(1, 0, 45 * MS), cohort(2), "delay", hops=[{"hop": 3, "address": None}]
    ),
    "Member b is slower in both directions: a mean round trip of 31.0 ms, against 20.0 ms on the rest.": (
        finding(cohort(1, mean=31 * MS), cohort(2), "delay", "both")
    ),
}


@pytest.mark.parametrize("text", FINDINGS, ids=range(len(FINDINGS)))
def test_each_kind_of_finding_has_its_words(report, text):
    found = FINDINGS[text]
    marked = {f"suspect_{found['cause']}": found["direction"]}
    links = [path(9, CALM, member=name, **(marked if name == "b" else {})) for name in "abc"]
    assert report([with_paths(0, links, found, type="summary")]).text.startswith(text)


def test_no_path_is_suspect_unless_the_sender_says_so(report):
    made = report([summary(path(1, CALM), path(2, CALM[:1], 9))])
    assert made.text.endswith("None of the 2 paths stands out from the rest, after about 10 probes on each.")
    assert made.cells["2"][:2] == ["–", "90 %"]


def test_a_part_of_a_run_has_its_routes_but_no_verdict(report):
    paths = [path(port, CALM, 2, 2, suspect_loss="forward", hops=[f"192.0.2.{port}"]) for port in (1, 2, 3)]
    told = summary(*paths, suspects=[finding(cohort(1, 0.3), cohort(2))])
    made = report([*probes(), told], until=START + 7.5 * SECOND)
    assert "paths" not in made.text and made.cells["Route 2"] == ["192.0.2.2\n1 path"]
    assert made.cells["1"][:6] == ["1", "unknown", "25 %", "2 of 8", "2", "0"]


def test_one_traced_path_just_shows_its_hops(report):
    records = probes({(1, 3): F}, ports=(1,))
    made = report([*records, summary(path(1, CALM, 1, hops=["192.0.2.1", None]))])
    assert made.rows[-1] == ["Hops", "192.0.2.1 → *"] and "path" not in made.text + " ".join(made.headings)
    assert list(fates(run_of(report, records)).values()) == [F]


def watched(name="r1"):
    return [two_routes(4, 1, index, name=name) for index in range(3)]


def test_a_monitor_without_a_summary_adds_its_periods_up(report):
    records = watched()
    records[2] = {
        **records[2],
        "suspects": [],
        "paths": [{**p, "suspect": False} for p in records[2]["paths"]],
    }
    made = report([records[2], *records, *(saved.period(index, CALM, name="r2") for index in range(3))])
    assert made.text.startswith(
        "r1: Paths stood out in 2 of 3 periods. In the latest such, until 2026-12-23 04:26:59 UTC, 1 of 4"
        " paths loses 30 % forward; the rest lose none."
    )
    assert made.cells["▼ r1, 50000"] == "2|in 2 of 3 periods|30 %|9 of 30|9|0|about 21.0 ms|21.00 ms".split(
        "|"
    )
    assert made.headings == ["r1", "Paths to r1", "r2"]
    assert report(records, since=START + 10 * SECOND).cells["▼ r1, 50000"][3] == "6 of 20"


def test_a_monitor_has_the_paths_of_its_latest_run(report):
    final = two_routes(4, 2, type="summary", end_time_ns=watched()[-1]["end_time_ns"])
    for records in [*watched(), final], [final, *watched()]:
        assert report(records).text.startswith("2 of 4 paths lose 30 %")
    made = report([*watched(), final, two_routes(3, 0, 5, ssid=7)])
    assert made.text.endswith("None of the 3 paths stands out from the rest in any single period.")
    assert "latest run" in made.notes


def test_of_many_targets_those_with_suspects_are_drawn(report):
    made = report([two_routes(2, n > 4, type="summary", name=f"r{n}") for n in range(8)])
    assert made.headings[1:4] == ["Paths to r5", "Paths to r6", "Paths to r7"] and len(made.headings) == 7
    assert "suspects in 1 more result" in made.text and "6 of 8 targets" in made.notes


@pytest.mark.parametrize("kind", ["summary", "interval"])
def test_no_member_of_a_wrong_type_stops_the_comparison(report, kind):
    text = json.dumps(two_routes(2, 1, type=kind))
    whole = json.loads(text)
    places = [(part, name) for part in ("paths", "suspects") for name in whole[part][-1]]
    for index, (part, name) in enumerate(places * 2):
        odd = json.loads(text)
        odd[part][-1][name] = [None, {}] if index < len(places) else "x"
        made = report([odd])
        assert made.file_notes == [] and "nan" not in made.text + str(made.rows), name
