"""Capacity tests, singly or side by side."""

import math
from collections.abc import Callable, Mapping, Sequence

from stamp_report import words
from stamp_report.figures.basics import least
from stamp_report.figures.capacity_test import CapacityTest
from stamp_report.plots import capacity as plots
from stamp_report.plots.canvas import Plot
from stamp_report.plots.spread import Bars, spreads
from stamp_report.reading import members
from stamp_report.sections import capacity_sentences, section
from stamp_report.sections.capacity_sentences import DIRECTIONS, Tests, result, round_trip
from stamp_report.sections.section import Section, Table


def figures(test: CapacityTest) -> dict[str, str]:
    def loss_of(name: str) -> str:
        sent, lost = (members.number(test.record, "loaded_delay", name, count) for count in ("sent", "lost"))
        return f"{words.number(lost)} of {words.number(sent)}"

    first, verify = test.first, test.verify
    is_qualified = verify is not None and members.flag(verify.record, "qualified")
    cells = {
        "Sustained": words.rate(first.number("sustained_mbps")) if first.number("sustained_mbps") > 0 else "",
        "Mean of the test": words.rate(first.number("mean_mbps")),
        "Qualified": (
            (f"at {words.rate(verify.number('rate_mbps'))}" if is_qualified else "no") if verify else ""
        ),
        "Loss at the maximum": words.percent(first.number("loss_ratio")),
        "Least round trip at the maximum": round_trip(first.number("rtt_min_ns")),
        "Longest round trip at the maximum": round_trip(first.number("rtt_max_ns")),
    }
    for mode in members.items(first.record, "modes")[:2]:
        start, end = (members.number(mode, name) / words.SECOND for name in ("from_ns", "to_ns"))
        cells[f"Highest rate from {start:g} to {end:g} s"] = words.rate(members.number(mode, "max_mbps"))
    if not math.isnan(test.idle.p50):
        cells |= {
            "Median round trip, idle": words.exact_delay(test.idle.p50),
            "Median round trip, loaded": words.exact_delay(test.loaded.p50),
            "Probes lost, idle": loss_of("idle"),
            "Probes lost, loaded": loss_of("loaded"),
            "Queue that grew": DIRECTIONS.get(
                queue := members.text(test.record, "loaded_delay", "queue"), queue
            ),
        }
    return {"Maximum IP-layer capacity": result(test)} | ({} if test.objection else cells)


def parameters(test: CapacityTest) -> dict[str, str]:
    given = members.member(test.record, "parameters")

    def number(name: str) -> float:
        return members.number(given, name)

    def if_given(name: str, show: Callable[[float], str]) -> str:
        return show(number(name)) if number(name) >= 0 else ""

    cells = {
        "Server": test.target.name,
        "Address": test.target.place if test.target.address else "",
        "Start": section.period(test.start, math.nan),
        "Context": members.text(test.record, "context"),
        "Note": members.text(test.record, "note"),
    }
    if not members.text(given, "source"):  # it never began
        return cells
    search, payload = members.text(given, "search"), members.text(given, "payload")
    criteria = (
        if_given("tmax_ns", lambda limit: f"round trip up to {words.span(limit)}"),
        if_given("pm_loss_ratio", lambda limit: f"loss up to {words.percent(limit)}"),
        if_given("pm_delay_ns", lambda limit: f"delay range up to {words.span(limit)}"),
    )
    return cells | {
        "Path": f"{members.text(given, 'source')} to {members.text(given, 'destination')}",
        "Duration": words.span(number("duration_ns")),
        "Sub-interval": words.span(number("subinterval_ns")),
        "Preamble": words.span(number("preamble_ns")) if number("preamble_ns") else "",
        "Method": f"{search} search" if search else f"fixed at {words.rate(number('rate_mbps'))}",
        "Rate limit": if_given("max_rate_mbps", words.rate),
        "Protocol version": words.number(members.number(test.record, "protocol")),
        "Flows": words.number(number("flows")),
        "Packets": (
            f"UDP/IPv{words.number(number('ip_version'))}, DSCP {words.number(number('dscp'))},"
            f" {payload} payload"
        ),
        "Largest packet": if_given("largest_packet", lambda size: words.count(size, "octet")),
        "Hop limit": if_given("max_hops", words.number),
        "Criteria": ", ".join(filter(None, criteria)),
    }


def notes(test: CapacityTest) -> list[str]:
    own = [words.sentence(f"the test {test.objection}")] if test.objection else []
    return own + members.texts(test.record, "notes")


def idle_against_loaded(shelves: plots.Shelves) -> list[Plot]:
    def bars(test: CapacityTest) -> Bars:
        return [("Idle", test.idle, ""), ("Loaded", test.loaded, "")]

    probed = [
        [(title, bars(test)) for title, test in each.items() if test.idle.max > 0 and not test.objection]
        for each in shelves
    ]
    caption = "Probes that were sent before the load, and while the rate was within 10 % of its highest."
    shown = plots.side_by_side([each for each in probed if each])
    return [spreads("Round trip, idle against loaded", caption, shown)] if any(probed) else []


def plots_of(shelves: plots.Shelves) -> list[Plot]:
    """The first is the main one. It is empty if no test began."""
    begun = [{title: test for title, test in each.items() if test.first.ends.size} for each in shelves]
    verified = [
        {title: t for title, t in each.items() if t.verify and t.verify.ends.size} for each in shelves
    ]
    verification = [plots.subintervals(verified, verifying=True)] if any(verified) else []
    return [plots.subintervals(begun), *idle_against_loaded(shelves), *verification]


def tables_of(groups: Mapping[str, Tests]) -> list[Table]:
    """Takes the tests of each pair of tables, by the end of its headings."""
    return [
        *(section.table_of(f"Figures{end}", tests, figures) for end, tests in groups.items()),
        *(section.table_of(f"Parameters{end}", tests, parameters, "prose") for end, tests in groups.items()),
    ]


def make(found: Sequence[tuple[str, CapacityTest]]) -> Section:
    """Takes each test with the label of its file."""
    tests = [test for _, test in found]
    is_one_path = (
        len({test.direction for test in tests}) == len(tests) and len({t.target.name for t in tests}) == 1
    )
    ways: dict[str, Tests] = {}
    for way in DIRECTIONS:
        if own := [(label, test) for label, test in found if test.direction == way]:
            names = section.titles(
                [(label, test.target.name, words.moment(test.start)) for label, test in own]
            )
            ways[way] = {name or label: test for name, (label, test) in zip(names, own)}
    shelves = [
        {
            DIRECTIONS[way].capitalize() + ("" if is_one_path else f", {title}"): test
            for title, test in each.items()
        }
        for way, each in ways.items()
    ]
    titled = {title: test for each in shelves for title, test in each.items()}
    if is_one_path:
        when = section.period(least([test.start for test in tests]), math.nan)
        sentences, tables = capacity_sentences.of_one_path(list(titled.values())), tables_of({"": titled})
    else:
        when, sentences = f"{len(tests)} tests compared", list(capacity_sentences.of_comparison(ways))
        tables = tables_of({f", {DIRECTIONS[way]}": each for way, each in ways.items()})
    drawn = plots_of(shelves)
    return Section(
        title=f"Capacity to {section.named((test.target.name for test in tests), 'server')}",
        when=when,
        sentences=sentences,
        main=drawn[0],
        plots=[plot for plot in drawn if any(plot.shelves)],
        tables=tables,
        notes=section.prefixed({title: notes(test) for title, test in titled.items()}),
    )
