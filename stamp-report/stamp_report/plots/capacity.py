"""The plots of capacity tests."""

import functools
from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from stamp_report import words
from stamp_report.figures.basics import greatest, has_time, least
from stamp_report.figures.capacity_test import CapacityTest, Phase
from stamp_report.figures.columns import Columns
from stamp_report.plots import axes as marks
from stamp_report.plots import palette
from stamp_report.plots.axes import DelayScale, TimeScale
from stamp_report.plots.canvas import Panel, Plot, Room
from stamp_report.reading import members
from stamp_report.reading.rows import Floats, Rows

Item = TypeVar("Item")
Shelves = Sequence[Mapping[str, CapacityTest]]  # the tests of each direction, by their titles

RATE, EXCLUDED, MISSING = palette.SMOKE["p99"], "#d9cfc0", palette.MISSING
LABEL_ROOM = 1.22  # of the highest rate
MOST_SEPARATED = 60  # bars
LOWER_BOUND = {"marker": "^", "ls": "", "ms": 6, "mew": 0}


def rate_axis(axes: Axes, highest: float) -> None:
    axes.set_ylim(0, highest * LABEL_ROOM if highest > 0 else 1)
    axes.yaxis.set_major_locator(
        ticker.MaxNLocator(5, steps=[1, 2, 5, 10]) if highest > 0 else ticker.NullLocator()
    )
    axes.yaxis.set_major_formatter(lambda mbps, _: f"{mbps:g}")


def highest(series: Sequence[Floats]) -> float:
    return greatest(np.concatenate([np.empty(0), *series]))


def mark_maximum(axes: Axes, test: CapacityTest, columns: Columns) -> None:
    if test.objection:
        label = (
            "Masked"
            if members.flag(test.record, "valid") and members.flag(test.record, "mask")
            else "No result"
        )
        axes.text(
            0.01, 0.98, label, color=palette.UNDIRECTED, weight="bold", va="top", transform=axes.transAxes
        )
        return
    is_best = test.first.ends == test.first.number("max_end_ns")
    best = columns.greatest(np.where(is_best, test.mbps, np.nan))
    edges = columns.edges / words.SECOND
    hatched = {"hatch": "///", "edgecolor": "white"} if test.is_lower_bound else {}
    marks.band(axes, edges, 0, best, palette.MAIN, **hatched)
    axes.axhline(test.mbps, color=palette.MEDIAN, lw=0.8, ls="--")
    label = f"Maximum {words.rate(test.mbps)}"
    if test.is_lower_bound:
        label = f"▲ At least {words.rate(test.mbps)}: a lower bound"
    place = {"xycoords": axes.get_yaxis_transform(), "xytext": (3, 4), "textcoords": "offset points"}
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.8, "alpha": 0.85}
    axes.annotate(label, (0, test.mbps), color=palette.MEDIAN, weight="bold", bbox=backing, **place)


def draw_probes(axes: Axes, test: CapacityTest) -> None:
    series = test.series
    x = series.offsets / words.SECOND
    both = np.stack((series.rtt_min, series.rtt_max), axis=1).ravel()
    axes.plot(np.repeat(x, 2), both, color=palette.MEDIAN, lw=0.8)
    is_alone = np.isnan(np.append(np.nan, series.rtt_max)[:-1]) & np.isnan(
        np.append(series.rtt_max, np.nan)[1:]
    )
    axes.plot(x[is_alone], series.rtt_max[is_alone], ".", color=palette.MEDIAN, ms=2.5, mew=0)
    lost = x[series.lost > 0]
    axes.plot(
        lost,
        np.full(lost.size, 0.03),
        "|",
        color=palette.UNDIRECTED,
        ms=4,
        mew=0.8,
        transform=axes.get_xaxis_transform(),
    )


def legend(tests: Sequence[CapacityTest], phases: Sequence[Phase], has_series: bool) -> list[Artist]:
    is_excluded = any(((phase.is_eligible == 0) & (phase.mbps > 0)).any() for phase in phases)
    keys = [
        (marks.key("fails the criteria", EXCLUDED), is_excluded),
        (marks.key("not reported", MISSING), any(np.isnan(phase.mbps).any() for phase in phases)),
        (marks.key("round trips of the load", palette.SMOKE["max"]), True),
        (marks.line_key("round trip of a probe", palette.MEDIAN, lw=0.8), has_series),
        (
            marks.line_key("lost probe", palette.UNDIRECTED, marker="|", ls=""),
            has_series and any((test.series.lost > 0).any() for test in tests),
        ),
    ]
    return [key for key, occurs in keys if occurs]


def phase_drawn(test: CapacityTest, verifying: bool) -> Phase:
    return test.verify if verifying and test.verify else test.first


def shelf(tests: Mapping[str, CapacityTest], verifying: bool) -> list[Panel]:
    phases = {title: phase_drawn(test, verifying) for title, test in tests.items()}
    probed = [] if verifying else [test.series for test in tests.values()]
    top_rate = highest([phase.mbps for phase in phases.values()])
    top_loss = marks.loss_top(highest([phase.loss for phase in phases.values()]))
    top_rtt = highest([each.rtt_max for each in phases.values()] + [each.rtt_max for each in probed])
    scale = DelayScale.holding([0], [], [top_rtt or words.MILLISECOND])

    def draw(title: str, room: Room) -> None:
        test, phase, (rates, losses, delays) = tests[title], phases[title], room.axes
        end = float(np.fmax(greatest(phase.ends), 0)) or words.SECOND
        count = int(np.clip(phase.ends.size, 1, room.columns))
        columns = Columns(0, end, count, phase.starts, phase.ends)
        edges = columns.edges / words.SECOND
        best = columns.greatest(phase.mbps)
        offsets = np.append(test.series.offsets if probed else [], [0, end]) / words.SECOND
        for axes in room.axes:
            axes.set_xlim(offsets.min(), offsets.max())
            marks.shade(axes, edges, np.where(np.isnan(best), 1, np.nan), MISSING)
        delays.xaxis.set_major_locator(ticker.MaxNLocator(max(int(room.width * 2), 4), steps=[1, 2, 5, 10]))
        delays.set_xlabel("Seconds" if verifying else f"Seconds, {words.moment(test.start)}")
        rate_axis(rates, top_rate)
        marks.loss_axis(losses, top_loss)
        scale.apply(delays, ticks=3)
        # A column of many sub-intervals is pale from the lowest of them up to the highest.
        marks.band(rates, edges, 0, best, palette.SMOKE["max"])
        marks.band(rates, edges, 0, columns.least(phase.mbps), RATE)
        is_excluded = columns.greatest(phase.is_eligible) == 0
        marks.band(rates, edges, 0, np.where(is_excluded, best, np.nan), EXCLUDED)
        marks.band(
            losses, edges, 0, marks.loss_height(columns.greatest(phase.loss), top_loss), palette.UNDIRECTED
        )
        ranges = columns.least(phase.rtt_min), columns.greatest(phase.rtt_max)
        marks.band(
            delays, edges, *ranges, palette.SMOKE["max"], edgecolor=palette.SMOKE["p99"], linewidth=0.6
        )
        if not verifying:
            mark_maximum(rates, test, columns)
            draw_probes(delays, test)
        for axes in (rates, losses) if count <= MOST_SEPARATED else ():
            axes.vlines(
                edges[1:-1],
                0,
                1,
                color="white",
                lw=min(room.columns / count / 6, 4),
                zorder=1.5,
                transform=axes.get_xaxis_transform(),
            )

    rows = [("Rate, Mbit/s", 1.7), marks.LOSS_ROW, ("Round trip", 1.1)]
    return [Panel(title, rows, functools.partial(draw, title)) for title in tests]


def side_by_side(shelves: list[list[Item]]) -> list[list[Item]]:
    """A single test of each direction share a shelf."""
    return (
        shelves if any(len(each) > 1 for each in shelves) else [[panel for each in shelves for panel in each]]
    )


def subintervals(shelves: Shelves, verifying: bool = False) -> Plot:
    tests = [test for each in shelves for test in each.values()]
    phases = [phase_drawn(test, verifying) for test in tests]
    has_series = not verifying and any(test.series.offsets.size for test in tests)
    keys = legend(tests, phases, has_series)
    panels = side_by_side([shelf(each, verifying) for each in shelves])
    if verifying:
        return Plot(
            "Verification", "A fixed rate just under the maximum, sent after the search.", panels, keys
        )
    caption = (
        "Each bar is the IP-layer rate that arrived in one sub-interval; the darkest is the maximum. "
        "The test loads the line on purpose, so its loss and delay are not those of the line at rest."
    )
    if has_series:
        caption += " The probes begin before the load, on the idle line."
    return Plot("Rate, loss and round trip", caption, panels, keys)


def over_time(series: Mapping[str, Mapping[str, Rows]]) -> Plot:
    """The tests of each direction, by the title of a panel."""

    def draw(ways: Mapping[str, Rows], room: Room) -> None:
        times = np.concatenate([tests["time"] for tests in ways.values()])
        times = times[has_time(times)]
        time = TimeScale.holding(least(times), greatest(times))
        time.apply(room)
        for axes, (way, tests) in zip(room.axes, ways.items()):
            tests = tests[(tests["time"] >= time.start) & ~tests["masked"]]
            rate_axis(axes, highest([each[way]["mbps"] for each in series.values() if way in each]))
            columns = Columns(time.start, time.end, room.columns, tests["time"])
            x = time.x((columns.edges[1:] + columns.edges[:-1]) / 2)
            for is_bound, style in (False, {"marker": "o", "ls": "", "ms": 4, "mew": 0}), (True, LOWER_BOUND):
                rates = np.where(tests["lower_bound"] == is_bound, tests["mbps"], np.nan)
                low, high = columns.least(rates), columns.greatest(rates)
                colour = palette.SMOKE["p90"] if is_bound else palette.MEDIAN
                axes.vlines(x[low < high], low[low < high], high[low < high], color=colour, lw=0.6)
                axes.plot(
                    np.append(x, x[low < high]),
                    np.append(high, low[low < high]),
                    color=colour,
                    clip_on=False,
                    **style,
                )
            failed = x[columns.greatest(np.where(np.isnan(tests["mbps"]), 1.0, 0.0)) > 0]
            axes.vlines(
                failed, 0, 1, color=palette.SILENT, lw=2.5, zorder=0, transform=axes.get_xaxis_transform()
            )

    def panel(title: str, ways: Mapping[str, Rows]) -> Panel:
        rows = [(f"{way.capitalize()}stream, Mbit/s", 1.3) for way in ways]
        return Panel(title, rows, functools.partial(draw, ways))

    keys = [
        marks.line_key("maximum", palette.MEDIAN, marker="o", ls="", ms=4, mew=0),
        marks.line_key("at least: a lower bound", palette.SMOKE["p90"], **LOWER_BOUND),
    ]
    every = np.concatenate([tests for ways in series.values() for tests in ways.values()])
    if (np.isnan(every["mbps"]) & ~every["masked"] & ~np.isnan(every["time"])).any():
        keys.append(marks.key("test without a result", palette.SILENT))
    caption = (
        "Each mark is one test. Where tests are too many to be drawn singly, the lowest and the highest are."
    )
    return Plot("Capacity over time", caption, [[panel(*item) for item in series.items()]], keys)
