"""The tables of capacity tests."""

import math
from collections.abc import Callable, Mapping, Sequence

from stamp_report import words
from stamp_report.figures.capacity_load import DIRECTIONS, Load
from stamp_report.figures.capacity_test import CapacityTest
from stamp_report.reading import members
from stamp_report.reading.target import server_name, target_of, took_part
from stamp_report.sections import section
from stamp_report.sections.capacity_sentences import ADVICE, Tests, queue, result, round_trip, sum_of
from stamp_report.sections.section import Table

CODEPOINTS: dict[float, str] = {1: "ECT(1)", 2: "ECT(0)", 3: "CE"}


def probe_figures(test: CapacityTest) -> dict[str, str]:
    def loss_of(name: str) -> str:
        sent, lost = (members.number(test.record, "loaded_delay", name, count) for count in ("sent", "lost"))
        return f"{words.number(lost)} of {words.number(sent)}"

    if test.objection or math.isnan(test.idle.p50):
        return {}
    return {
        "Median round trip, idle": words.exact_delay(test.idle.p50),
        "Median round trip, loaded": words.exact_delay(test.loaded.p50),
        "Probes lost, idle": loss_of("idle"),
        "Probes lost, loaded": loss_of("loaded"),
    }


def mark_figures(test: CapacityTest) -> dict[str, str]:
    first = test.first
    if math.isnan(first.number("ce")) and members.number(test.record, "parameters", "ecn") not in (1, 2):
        return {}
    doubt = ", but ECN bits were cleared" if first.is_ecn_cleared else ""
    return {"Marked CE in the test": words.percent(first.marked_share) + doubt}


def interface_figures(test: CapacityTest) -> dict[str, str]:
    first = test.first
    if not members.text(test.record, "parameters", "count_interface"):
        return {}
    return {
        "Interface at the maximum": words.rate(first.number("interface_mbps")),
        "Other traffic at the maximum": words.rate(other := first.number("other_mbps"), other >= 0),
        "Interface at its highest": words.rate(first.number("interface_max_mbps")),
    }


def pair_figures(load: Load) -> dict[str, str]:
    """What the directions of a pair have in common."""
    cells, lead = {"Most carried together": sum_of(load)}, load.lead
    if load.together >= 0:
        most = members.member(lead.first.record, "together")
        cells |= {
            f"Of that, {name}": words.rate(members.number(most, f"{way}_mbps"))
            for way, name in DIRECTIONS.items()
        }
    if probed := probe_figures(lead):
        cells |= probed | {
            f"Added by the {name} queue": queue(lead.growth(way)) for way, name in DIRECTIONS.items()
        }
    return cells


def figures(test: CapacityTest) -> dict[str, str]:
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
    cells |= mark_figures(test) | interface_figures(test)
    if not test.is_half and (probed := probe_figures(test)):
        grown = members.text(test.record, "loaded_delay", "queue")
        cells |= probed | {"Queue that grew": DIRECTIONS.get(grown, grown)}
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
        "Load": "both directions at once" if test.is_half else "",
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
    cells |= {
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
        "ECN": CODEPOINTS.get(number("ecn"), ""),
        "CE threshold": if_given("ce_threshold_ratio", words.percent),
        "Interface counted": members.text(given, "count_interface"),
        "Largest packet": if_given("largest_packet", lambda size: words.count(size, "octet")),
        "Hop limit": if_given("max_hops", words.number),
        "Criteria": ", ".join(filter(None, criteria)),
    }
    if sum(map(took_part, test.servers)) > 1:  # these are the first one's, and each has its own under Servers
        cells |= {"Path": "", "Protocol version": ""} | ({"Method": "search"} if search else {})
        cells["Probes went to"] = target_of(test.record).name if test.series.offsets.size else ""
    return cells


def share(test: CapacityTest, server: object) -> str:
    if not took_part(server):
        error = ADVICE.sub("", members.text(server, "error"))
        return f"Left out: {error}" if error else "No load began"
    mbps, part, mean = (members.number(server, name) for name in ("mbps", "share_ratio", "mean_mbps"))
    search = members.text(server, "search")
    setup = [
        target_of({"target": server}).place,
        f"{words.count(members.number(server, 'flows'), 'flow')},"
        f" version {words.number(members.number(server, 'protocol'))}"
        + (f", {search} search" if search else ""),
    ]
    rates = [f"{words.percent(part)} of the maximum: {words.rate(mbps)}", f"Mean {words.rate(mean)}"]
    return "\n".join([*([f"Share {words.UNKNOWN}"] if test.objection else rates), *setup])


def servers(test: CapacityTest) -> dict[str, str]:
    return {server_name(server): share(test, server) for server in test.servers}


def tables_of(groups: Mapping[str, Tests], pairs: Mapping[str, Load]) -> list[Table]:
    """Takes the tests of each set of tables, by the end of its headings; and the pairs among them."""
    is_spread = any(len(test.servers) > 1 for tests in groups.values() for test in tests.values())
    kinds: Sequence[tuple[str, Callable[[CapacityTest], Mapping[str, str]], str]] = [
        *([("Servers", servers, "prose named")] if is_spread else []),
        ("Parameters", parameters, "prose"),
    ]
    return [
        *(section.table_of(f"Figures{end}", tests, figures) for end, tests in groups.items()),
        *([section.table_of("Figures, both directions at once", pairs, pair_figures)] if pairs else []),
        *(
            section.table_of(heading + end, tests, cells, style)
            for heading, cells, style in kinds
            for end, tests in groups.items()
        ),
    ]
