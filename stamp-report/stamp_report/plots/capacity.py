"""The plot of capacity tests by sub-interval. Both directions of a pair share one panel."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from stamp_report import words
from stamp_report.figures.basics import greatest, least
from stamp_report.figures.capacity_load import DIRECTIONS, Load
from stamp_report.figures.capacity_test import CapacityTest, Phase
from stamp_report.figures.columns import Columns
from stamp_report.plots import axes as marks
from stamp_report.plots import capacity_rates as rates
from stamp_report.plots import palette
from stamp_report.plots.axes import DelayScale
from stamp_report.plots.canvas import Panel, Plot, Room
from stamp_report.reading.loads import BOTH, DOWN, UP
from stamp_report.reading.rows import Floats

Item = TypeVar("Item")
Shelves = Sequence[Sequence[tuple[str, Load]]]  # the tests of each way with their titles

RATE_ROWS = {DOWN: "Downstream, Mbit/s", UP: "Upstream, Mbit/s", BOTH: "Both together, Mbit/s"}
COLOURS = {DOWN: palette.REVERSE, UP: palette.FORWARD}  # as of a probe's loss
RATE_HEIGHT, HALF_HEIGHT = 1.7, 1.15
MOST_SEPARATED = 60  # bars
ALIKE_WITHIN = 4  # Of rates that differ by a greater factor, the sum looks like the higher one.


@dataclasses.dataclass(frozen=True)
class Scales:
    """Those of the tests that are compared."""

    rates: Mapping[str, float]  # the highest of each way
    loss: float
    marked: float
    delay: DelayScale


def scales_of(loads: Sequence[Load], verifying: bool) -> Scales:
    found = [item for load in loads for item in load.phases(verifying).items()]
    phases = [phase for _, phase in found]
    probed = [] if verifying else [load.lead.series.rtt_max for load in loads]
    tops = {
        way: marks.highest([np.append(phase.mbps, phase.interface) for each, phase in found if each == way])
        for way in DIRECTIONS
    }
    top_rtt = marks.highest([phase.rtt_max for phase in phases] + probed)
    return Scales(
        rates=tops | {BOTH: greatest([load.together for load in loads])},
        loss=marks.loss_top(marks.highest([phase.loss for phase in phases])),
        marked=marks.loss_top(marks.highest([phase.marked for phase in phases])),
        delay=DelayScale.holding([0], [], [top_rtt or words.MILLISECOND]),
    )


def has_telling_sum(load: Load) -> bool:
    maxima = [test.mbps for test in load.tests.values()]
    return load.together > 0 and (load.peaked_apart or greatest(maxima) <= ALIKE_WITHIN * least(maxima))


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


@dataclasses.dataclass(frozen=True)
class Sheet:
    """One test, fitted into the columns of its panel."""

    load: Load
    phases: Mapping[str, Phase]
    columns: Mapping[str, Columns]  # for each phase, all with the same edges
    edges: Floats  # seconds

    @staticmethod
    def of(load: Load, verifying: bool, room: Room) -> "Sheet":
        phases = load.phases(verifying)
        end = marks.highest([phase.ends for phase in phases.values()])
        count = min(max(phase.ends.size for phase in phases.values()), room.columns)
        columns = {way: Columns(0, end, count, phase.starts, phase.ends) for way, phase in phases.items()}
        return Sheet(load, phases, columns, np.linspace(0, end, count + 1) / words.SECOND)

    def shade_missing(self, axes: Axes, ways: Sequence[str]) -> None:
        best = [self.columns[way].greatest(phase.mbps) for way, phase in self.phases.items() if way in ways]
        if best:
            marks.shade(axes, self.edges, np.where(np.isnan(best).any(axis=0), 1, np.nan), palette.MISSING)

    def separate(self, axes: Axes, room: Room) -> None:
        if (count := self.edges.size - 1) <= MOST_SEPARATED:
            style = {"color": "white", "lw": min(room.columns / count / 6, 4), "zorder": 1.5}
            axes.vlines(self.edges[1:-1], 0, 1, transform=axes.get_xaxis_transform(), **style)

    def draw_rate(self, axes: Axes, way: str, top: float, verifying: bool) -> None:
        test = self.load.tests.get(way)
        marks.rate_axis(axes, top if way in self.phases or way == BOTH else 0)
        self.shade_missing(axes, self.load.directions if way == BOTH else [way])
        if way == BOTH:
            if self.load.together >= 0 and len(self.phases) == 2:
                rates.draw_sum(axes, self.columns[DOWN], self.load)
            else:
                marks.say(axes, "Unknown")
        elif test and way in self.phases:
            rates.draw_phase(axes, self.columns[way], self.phases[way])
            if not verifying:
                rates.mark_maximum(axes, self.columns[way], test)
        else:
            marks.say(axes, "Not measured" if test else "Its record is missing")

    def draw_shares(self, axes: Axes, shares: Mapping[str, Floats], top: float, colour: str) -> None:
        """Of a pair, downstream rises and upstream hangs down. Side by side they would seem to take turns."""
        if not self.load.is_pair:
            marks.loss_axis(axes, top)
            self.shade_missing(axes, self.load.directions)
            heights = marks.loss_height(self.columns[self.load.way].greatest(shares[self.load.way]), top)
            marks.band(axes, self.edges, 0, heights, colour)
            return
        marks.mirrored_loss_axis(axes, top)
        for way, sign in (DOWN, 1), (UP, -1):
            worst = self.columns[way].greatest(shares[way]) if way in shares else self.edges[1:] * np.nan
            marks.band(
                axes, self.edges, 0, np.where(np.isnan(worst), sign, np.nan), palette.MISSING, zorder=0
            )
            marks.band(axes, self.edges, 0, sign * marks.loss_height(worst, top), COLOURS[way])

    def draw_marks(self, axes: Axes, top: float) -> None:
        self.draw_shares(axes, {way: phase.marked for way, phase in self.phases.items()}, top, palette.MARKED)
        for way, height in zip(self.load.directions, (0.8, 0.2)):
            if doubt := doubt_on_marks(self.phases.get(way)):
                style = {"va": "center", "color": palette.QUIET, "bbox": rates.BACKING}
                axes.text(0.02, height, doubt, transform=axes.transAxes, **style)

    def draw_round_trips(self, axes: Axes) -> None:
        """Those of a pair's two loads pass the same two queues, so one range holds both."""
        self.shade_missing(axes, self.load.directions)
        low = np.fmin.reduce([self.columns[way].least(phase.rtt_min) for way, phase in self.phases.items()])
        high = np.fmax.reduce([self.columns[way].greatest(each.rtt_max) for way, each in self.phases.items()])
        style = {"edgecolor": palette.SMOKE["p99"], "linewidth": 0.6}
        marks.band(axes, self.edges, low, high, palette.SMOKE["max"], **style)


def doubt_on_marks(phase: Phase | None) -> str:
    """An empty row must not be read as one without marks."""
    if phase is None or np.isnan(phase.marked).all():
        return "Not counted"
    return "ECN bits were cleared" if phase.is_ecn_cleared else ""


def panel(title: str, load: Load, scales: Scales, verifying: bool, has_sum: bool, has_marks: bool) -> Panel:
    ways = [*load.directions, *([BOTH] if has_sum and load.is_pair else [])]

    def draw(room: Room) -> None:
        sheet, (losses, *marked, delays) = Sheet.of(load, verifying, room), room.axes[len(ways) :]
        offsets = np.append([] if verifying else load.lead.series.offsets / words.SECOND, sheet.edges)
        for axes in room.axes:
            axes.set_xlim(offsets.min(), offsets.max())
        delays.xaxis.set_major_locator(ticker.MaxNLocator(max(int(room.width * 2), 4), steps=[1, 2, 5, 10]))
        delays.set_xlabel("Seconds" if verifying else f"Seconds, {words.moment(load.lead.start)}")
        scales.delay.apply(delays, ticks=3)
        for axes, way in zip(room.axes, ways):
            sheet.draw_rate(axes, way, scales.rates[way], verifying)
        lost = {way: phase.loss for way, phase in sheet.phases.items()}
        sheet.draw_shares(losses, lost, scales.loss, palette.UNDIRECTED)
        for axes in marked:
            sheet.draw_marks(axes, scales.marked)
        sheet.draw_round_trips(delays)
        if not verifying:
            draw_probes(delays, load.lead)
        for axes in room.axes[:-1]:
            sheet.separate(axes, room)

    rows = [(RATE_ROWS[way], HALF_HEIGHT) if load.is_pair else ("Rate, Mbit/s", RATE_HEIGHT) for way in ways]
    for name in ("Loss", "Marked CE")[: 1 + has_marks]:
        rows.append((f"{name}: down above, up below", 1.0) if load.is_pair else (name, marks.LOSS_ROW[1]))
    return Panel(title, [*rows, ("Round trip", 1.1)], draw)


def is_lopsided(load: Load, verifying: bool) -> bool:
    """Whether one half of a pair lacks sub-intervals that the other has."""
    phases = load.phases(verifying)
    return len({phases[way].ends.size if way in phases else 0 for way in load.directions}) > 1


def legend(loads: Sequence[Load], verifying: bool, has_series: bool, has_marks: bool) -> list[Artist]:
    phases = [phase for load in loads for phase in load.phases(verifying).values()]
    is_uneven = any(is_lopsided(load, verifying) for load in loads)
    has_pair, shares = any(load.is_pair for load in loads), "loss or CE" if has_marks else "loss"
    keys = [
        *rates.keys(phases),
        (
            marks.key("not reported", palette.MISSING),
            is_uneven or any(np.isnan(phase.mbps).any() for phase in phases),
        ),
        *((marks.key(f"{shares} {name}", COLOURS[way]), has_pair) for way, name in DIRECTIONS.items()),
        (marks.key("round trips of the load", palette.SMOKE["max"]), True),
        (marks.line_key("round trip of a probe", palette.MEDIAN, lw=0.8), has_series),
        (
            marks.line_key("lost probe", palette.UNDIRECTED, marker="|", ls=""),
            has_series and any((load.lead.series.lost > 0).any() for load in loads),
        ),
    ]
    return [key for key, occurs in keys if occurs]


def side_by_side(shelves: list[list[Item]]) -> list[list[Item]]:
    """A single test of each way share a shelf."""
    return (
        shelves if any(len(each) > 1 for each in shelves) else [[panel for each in shelves for panel in each]]
    )


def subintervals(shelves: Shelves, verifying: bool = False) -> Plot:
    """Tests that have no sub-intervals in that phase are left out."""
    shelves = [[(title, load) for title, load in each if load.phases(verifying)] for each in shelves]
    loads = [load for each in shelves for _, load in each]
    has_pair = any(load.is_pair for load in loads)
    has_series = not verifying and any(load.lead.series.offsets.size for load in loads)
    has_sum = not verifying and any(map(has_telling_sum, loads))
    has_marks = any((each.marked >= 0).any() for load in loads for each in load.phases(verifying).values())

    def shelf(own: Sequence[tuple[str, Load]]) -> list[Panel]:
        """A pair is compared with the tests of either direction."""
        scales = scales_of(loads if has_pair else [load for _, load in own], verifying)
        return [panel(title, load, scales, verifying, has_sum, has_marks) for title, load in own]

    panels, keys = side_by_side(list(map(shelf, shelves))), legend(loads, verifying, has_series, has_marks)
    if verifying:
        return Plot(
            "Verification", "A fixed rate just under the maximum, sent after the search.", panels, keys
        )
    caption = (
        "Each bar is the IP-layer rate that arrived in one sub-interval; the darkest is the maximum. "
        "The test loads the line on purpose, so its loss and delay are not those of the line at rest."
    )
    if has_pair:
        caption += " Each direction’s rate has its own scale."
    if has_series:
        caption += " The probes begin before the load, on the idle line."
    return Plot("Rate, loss and round trip", caption, panels, keys)
