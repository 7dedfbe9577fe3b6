"""What a section shows of its runs' or targets' paths. Each function takes them by their titles."""

import math
from collections.abc import Iterator, Mapping

from stamp_report import words
from stamp_report.figures.paths import Path, Paths
from stamp_report.plots.canvas import Plot
from stamp_report.plots.paths import side_by_side
from stamp_report.reading.paths import Route
from stamp_report.sections import section
from stamp_report.sections.path_sentences import verdict, way_words
from stamp_report.sections.section import Table

Compared = Mapping[str, Paths]

MOST_PLOTS = 6  # of a monitor

JOINT_FIGURES = (
    "The figures are of all paths together. Bursts of loss, jitter and variation are taken within each path."
)


def drawable(compared: Compared) -> dict[str, Paths]:
    return {title: each for title, each in compared.items() if len(each.each) > 1 and each.has_answered}


def caption(compared: Compared) -> str:
    every = compared.values()
    parts = {
        "Each column is a member link.": all(each.noun == "member" for each in every),
        "Each column is a path, named by its source port.": any(each.noun == "path" for each in every),
        "They are grouped by their forward route.": any(each.routes for each in every),
        "The worst come first.": True,
        "Suspects are those that the sender found to stand out.": any(each.findings for each in every),
        "Without the sender’s summary of just this time, there is no verdict on which are suspect.": any(
            each.findings is None for each in every
        ),
        "The periods are added up, and the median is that of their medians.": any(
            each.periods > 1 for each in every
        ),
        "The marks are those of the latest period that has suspects.": any(
            each.periods > 1 and each.findings for each in every
        ),
        "The loss includes probes that met the monitor’s own capacity tests.": any(
            each.has_own_load for each in every
        ),
    }
    return " ".join(part for part, holds in parts.items() if holds)


def heading(compared: Compared) -> str:
    return "Members" if all(each.noun == "member" for each in compared.values()) else "Paths"


def beside_each_other(compared: Compared) -> list[Plot]:
    """One plot of all the runs, if any has paths to compare."""
    if not (drawn := drawable(compared)):
        return []
    return [side_by_side(f"{heading(drawn)} side by side", caption(drawn), drawn)]


def of_targets(compared: Compared) -> tuple[dict[str, Plot], list[str]]:
    """A plot for each of the first targets, and notes."""
    drawn, plots = drawable(compared), {}
    for title, paths in list(drawn.items())[:MOST_PLOTS]:
        alone = {"": paths}
        time = f"Of the latest run, {section.period(paths.start, paths.end)}."
        text = " ".join(filter(None, (verdict(paths), time))) + f"\n{caption(alone)}"
        plots[title] = side_by_side(f"{heading(alone)} to {title}", text, alone)
    left_out = (
        f"The paths of {len(plots)} of {len(drawn):,} targets are drawn, first those with suspects."
        " --target shows any other."
    )
    return plots, [left_out] if len(plots) < len(drawn) else []


def standing(paths: Paths, path: Path) -> str:
    if paths.findings is None:
        return words.UNKNOWN
    if paths.periods:
        return f"in {path.suspicions:,} of {words.count(paths.periods, 'period')}" if path.suspicions else "–"
    causes = {"loss": path.entry.loss_way, "delay": path.entry.delay_way}
    told = ", ".join(f"{cause} {way_words(way)}" for cause, way in causes.items() if way)
    return told or ("yes" if path.is_suspect else "–")


def label(title: str, path: Path) -> str:
    entry = path.entry
    name = f"{'▼ ' if path.is_suspect else ''}{f'{title}, ' if title else ''}{path.name}"
    if not math.isnan(entry.reflector_member):
        return f"{name} (far end {entry.reflector_member:.0f})"
    return name if math.isnan(entry.flow_label) else f"{name} (flow label {entry.flow_label:.0f})"


def path_rows(compared: Compared, has_routes: bool) -> Iterator[list[str]]:
    for title, paths in compared.items():
        for path in (path for group in paths.groups for path in group):
            route, rtt = path.entry.route, path.rtt
            is_rough = paths.periods > 1 and not math.isnan(rtt.p50)
            yield [
                label(title, path),
                *([words.UNKNOWN if route is None else str(paths.routes[route])] if has_routes else []),
                standing(paths, path),
                *(section.loss_cells(path.loss)[:4] if path.loss.probes else [words.UNKNOWN] * 4),
                f"about {words.delay(rtt.p50)}" if is_rough else words.exact_delay(rtt.p50),
                words.exact_delay(rtt.max),
            ]


def path_table(compared: Compared) -> Table:
    has_routes = any(each.routes for each in compared.values())
    columns = [
        "Member" if heading(compared) == "Members" else "Source port",
        *(["Route"] if has_routes else []),
        *("Suspect", "Loss", "Lost", "Forward", "Reverse", "Median", "Longest"),
    ]
    count = sum(len(each.each) for each in compared.values())
    text = "In the order of the plot. Losses that are neither forward nor reverse have no known direction."
    return Table(heading(compared), columns, path_rows(compared, has_routes), count, text, "listed", True)


def hop_words(route: Route) -> str:
    return " → ".join(address or "*" for address in route) or "no router"


def route_rows(compared: Compared) -> Iterator[list[str]]:
    for title, paths in compared.items():
        for group in paths.groups:
            if (route := group[0].entry.route) is None:
                continue
            if len(paths.each) == 1:
                yield [title or "Hops", hop_words(route)]
                continue
            suspects = sum(path.is_suspect for path in group)
            takers = words.count(len(group), paths.noun) + (f", {suspects:,} suspect" if suspects else "")
            name = f"{f'{title}, route' if title else 'Route'} {paths.routes[route]}"
            yield [name, f"{hop_words(route)}\n{takers}"]


def tables(compared: Compared) -> Iterator[Table]:
    if count := sum(len(each.routes) for each in compared.values()):
        text = (
            "The routers on the way there, with * for one that did not answer. Replies may take another way."
        )
        yield Table("Routes" if count > 1 else "Route", [], route_rows(compared), count, text, "prose", True)
    if several := drawable(compared):
        yield path_table(several)
