"""The plots of single probes. Each takes the runs that are compared, by their titles."""

import functools
import math
from collections.abc import Mapping

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from stamp_report import words
from stamp_report.figures.basics import Spread, greatest, has_time, known, least, typical_step
from stamp_report.figures.columns import Columns
from stamp_report.figures.directions import Fate
from stamp_report.figures.probe_run import ProbeRun, bursts
from stamp_report.plots import axes as marks
from stamp_report.plots import palette
from stamp_report.plots.axes import DelayScale, TimeScale
from stamp_report.plots.canvas import Panel, Plot, Room
from stamp_report.reading.rows import Floats, Integers, Mask

Runs = Mapping[str, ProbeRun]

LANES = {
    Fate.FORWARD: ("forward", palette.FORWARD),
    Fate.REVERSE: ("reverse", palette.REVERSE),
    Fate.BOTH: ("mixed", palette.BOTH),
    Fate.UNKNOWN: ("unknown", palette.UNDIRECTED),
    Fate.LATE: ("late", palette.UNDIRECTED),
    Fate.UNSENT: ("not sent", palette.LOCAL),
    Fate.AWAY: ("sent", palette.MAIN),
}
LANE_HEIGHT = 0.2
SHORTEST_MARK = 0.4  # of a lane

DOTS_A_COLUMN = 2  # with more probes than that, a column shows their range
SURELY_SPARSE = 180  # probes, even in the narrowest panel
PAUSE_IN_STEPS = 10  # a line is not drawn across a longer pause between probes
OUTAGE = 3  # consecutive losses, on each path, that are shaded
BINS = 60
HISTOGRAM_REACH = 4  # on a linear scale, a longer tail would leave few bins to the usual delays

NO_PROBES = "The file has the summary only."


def streaks(is_such: Mask) -> Integers:
    """For each that is such, the length of the unbroken row in which it stands; for the others 0."""
    row = np.cumsum(~is_such)
    lengths: Integers = np.bincount(row[is_such], minlength=is_such.size + 1)[row] * is_such
    return lengths


def is_unanswered(run: ProbeRun) -> Mask:
    return ~np.isin(run.fates, (Fate.ANSWERED, Fate.LATE, Fate.AWAY))


def has_visible_outage(run: ProbeRun) -> bool:
    lengths = bursts(run.probes)[1] if run.path_count == 1 else streaks(is_unanswered(run))
    return bool((lengths >= max(OUTAGE * run.path_count, run.probes.size / SURELY_SPARSE)).any())


class Timeline:
    """A run's probes along a panel."""

    def __init__(self, run: ProbeRun, room: Room) -> None:
        self.is_timed = has_time(run.probes["time"])
        self.times = run.probes["time"][self.is_timed]
        self.scale = TimeScale.holding(least(self.times), greatest(self.times))
        self.scale.apply(room)
        self.columns = Columns(self.scale.start, self.scale.end, room.columns, self.times)
        self.edges = self.scale.x(self.columns.edges)
        self.path_count = run.path_count
        self.is_sparse = self.times.size <= DOTS_A_COLUMN * room.columns

    def draw(self, axes: Axes, values: Floats, colour: str) -> None:
        values = values[self.is_timed]
        if not self.is_sparse:
            highs = self.columns.greatest(values)
            marks.band(axes, self.edges, self.columns.least(values), highs, colour, alpha=0.35)
            marks.steps(axes, self.edges, self.columns.median(values), colour, 1.1)
            axes.plot((self.edges[1:] + self.edges[:-1]) / 2, highs, ".", color=colour, ms=2, mew=0)
            return
        pauses = np.diff(self.times)
        breaks = np.flatnonzero((pauses < 0) | (pauses > PAUSE_IN_STEPS * typical_step(self.times))) + 1
        x, y = np.insert(self.scale.x(self.times), breaks, np.nan), np.insert(values, breaks, np.nan)
        style = ".-" if self.path_count == 1 else "."  # a line would join different paths
        axes.plot(
            x, y, style, color=colour, lw=0.7, ms=6 if values.size < self.columns.count / 4 else 3.5, mew=0
        )

    def shade_outages(self, axes: Axes, is_lost: Floats) -> None:
        is_lost = is_lost[self.is_timed]
        inside = np.flatnonzero(streaks(is_lost > 0) >= OUTAGE * self.path_count)
        ends = np.minimum(
            np.append(self.times[1:], self.scale.end), self.times + PAUSE_IN_STEPS * typical_step(self.times)
        )
        reach = Columns(
            self.scale.start, self.scale.end, self.columns.count, self.times[inside], ends[inside]
        )
        silent = reach.greatest(np.ones(inside.size))
        marks.shade(
            axes, self.edges, np.where(self.columns.least(is_lost) == 0, np.nan, silent), palette.SILENT
        )

    def draw_lanes(self, axes: Axes, fates: Floats, lanes: list[Fate]) -> None:
        """A mark is the higher, the greater the share of its column's probes that were lost in that way."""
        fates = fates[self.is_timed]
        probes = self.columns.total(np.ones(fates.size))
        shares = [self.columns.total(np.where(fates == lane, 1.0, 0.0)) / probes for lane in lanes]
        worst = greatest(np.array(shares).ravel()) or 1
        for level, lane, share in zip(range(len(lanes), 0, -1), lanes, shares):
            height = np.where(share > 0, SHORTEST_MARK + (1 - SHORTEST_MARK) * share / worst, np.nan)
            marks.band(axes, self.edges, level - 0.4 * height, level + 0.4 * height, LANES[lane][1])
        axes.set_ylim(0.4, len(lanes) + 0.6)
        axes.set_yticks(range(len(lanes), 0, -1), [LANES[lane][0] for lane in lanes])
        for label, lane in zip(axes.get_yticklabels(), lanes):
            label.set_color(LANES[lane][1])


def lacks_probes(run: ProbeRun, room: Room) -> bool:
    if not run.probes.size:
        for axes in room.axes:
            axes.set_axis_off()
        marks.say(room.axes[0], NO_PROBES)
    return not run.probes.size


def scale_of(series: list[Floats], reach: float = marks.LINEAR_REACH) -> DelayScale:
    spreads = [Spread.of(each) for each in series]
    return DelayScale.holding(
        (s.min for s in spreads), (s.p50 for s in spreads), (s.max for s in spreads), reach
    )


def round_trip(runs: Runs) -> Plot:
    scale = scale_of([run.probes["rtt"] for run in runs.values()])
    fates = {int(fate) for run in runs.values() for fate in np.unique(run.fates)}
    if any(not math.isnan(run.totals.loss.forward) for run in runs.values()):
        fates |= {Fate.FORWARD, Fate.REVERSE}
    lanes = [lane for lane in LANES if lane in fates] or [Fate.UNKNOWN]

    def draw(run: ProbeRun, room: Room) -> None:
        if lacks_probes(run, room):
            return
        timeline = Timeline(run, room)
        scale.apply(room.axes[0])
        timeline.shade_outages(room.axes[0], np.where(is_unanswered(run), 1.0, 0.0))
        timeline.draw(room.axes[0], run.probes["rtt"], palette.MAIN)
        timeline.draw_lanes(room.axes[1], run.fates.astype(np.float64), lanes)
        if np.isnan(run.probes["rtt"]).all():
            marks.say(room.axes[0], marks.NO_DELAYS)

    def panel(title: str, run: ProbeRun) -> Panel:
        lost = "Lost probes, by direction" if run.fates.any() else "Lost probes: none"
        if run.totals.loss.is_unmeasured:
            lost = "Probes, whose loss was not measured"
        rows = [(scale.title("Round trip"), 2.2), (lost, LANE_HEIGHT * len(lanes))]
        return Panel(title, rows if run.probes.size else [("", 2.2)], functools.partial(draw, run))

    caption = "Forward is the way to the target, and reverse the way back."
    if all(run.totals.loss.is_unmeasured for run in runs.values()):
        caption = "No reply was to come to the sending host."
    if any(run.path_count > 1 for run in runs.values()):
        caption += " The probes of all paths are drawn together."
    if any(map(has_visible_outage, runs.values())):
        caption += " Red shading is a time without replies."
    if Fate.BOTH in lanes:
        caption += " “Mixed” losses went partly each way, but which ones cannot be told."
    if any(run.probes.size > SURELY_SPARSE for run in runs.values()):
        caption += (
            " Where probes crowd, a band reaches from the shortest to the longest, around their median."
        )
    return Plot("Round trip and loss over time", caption, [[panel(*item) for item in runs.items()]])


def distribution(runs: Runs) -> Plot:
    whole = scale_of([run.probes["rtt"] for run in runs.values()], HISTOGRAM_REACH)
    low = least([least(run.probes["rtt"]) for run in runs.values()])
    high = greatest([greatest(run.probes["rtt"]) for run in runs.values()])
    margin = max(high - low, high / 100) / 20
    scale = whole if whole.is_log else DelayScale(max(low - margin, 0), high + margin, False)
    count = min(BINS, 10 + 2 * math.isqrt(max(run.probes.size for run in runs.values())))
    ends = scale.low, scale.high, count + 1
    edges = np.geomspace(*ends) if scale.is_log else np.linspace(*ends)

    def shares_of(run: ProbeRun) -> Floats:
        counts = np.histogram(known(run.probes["rtt"]), edges)[0]
        shares: Floats = counts / max(counts.sum(), 1)
        return shares

    top = 1.2 * max(shares_of(run).max() for run in runs.values())

    def draw(run: ProbeRun, room: Room) -> None:
        if lacks_probes(run, room):
            return
        axes, rtt = room.axes[0], run.totals.rtt
        scale.apply(axes, vertical=False, ticks=int(room.width) + 1)
        axes.set(ylim=(0, top), xlabel=scale.title("Round trip"))
        axes.yaxis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g} %" if share else "0")
        shares = shares_of(run)
        heights = np.where(shares > 0, np.maximum(shares, marks.LEAST_BAR * top / 2), np.nan)
        marks.band(axes, edges, 0, heights, palette.SMOKE["p90"])
        if not shares.any():
            marks.say(axes, marks.NO_DELAYS)
        axes.vlines(edges, 0, top, color="white", lw=0.5)
        axes.axvline(rtt.p50, color=palette.MEDIAN, lw=1.4)
        axes.axvline(rtt.p99, color=palette.MEDIAN, lw=1, ls="--")

    panels = [
        Panel(title, [("Share of the replies", 1.6)], functools.partial(draw, run))
        for title, run in runs.items()
    ]
    legend = [
        marks.line_key("median", palette.MEDIAN),
        marks.line_key("99th percentile", palette.MEDIAN, ls="--", lw=1),
    ]
    return Plot(
        "Distribution of the round trip", "Even a single reply makes a visible bar.", [panels], legend
    )


def both_ways(
    runs: Runs, series: Mapping[str, tuple[Floats, Floats]], scale: DelayScale, name: str
) -> list[Panel]:
    def draw(title: str, room: Room) -> None:
        if title not in series:
            room.axes[0].set_axis_off()
            marks.say(room.axes[0], "Not known of this run.")
            return
        timeline = Timeline(runs[title], room)
        for axes, values, colour in zip(room.axes, series[title], (palette.FORWARD, palette.REVERSE)):
            scale.apply(axes, ticks=3)
            timeline.draw(axes, values, colour)

    rows = [(scale.title(f"{way} {name}"), 1.1) for way in ("Forward", "Reverse")]
    return [
        Panel(title, rows if title in series else [("", 1.1)], functools.partial(draw, title))
        for title in runs
    ]


def variation(runs: Runs) -> Plot | None:
    series = {
        title: (run.variation.forward, run.variation.reverse) for title, run in runs.items() if run.variation
    }
    if not series:
        return None
    spreads = [Spread.of(each) for pair in series.values() for each in pair]
    scale = DelayScale.holding([0], [greatest([s.p99 for s in spreads])], (s.max for s in spreads))
    caption = (
        "How much longer each probe took than the fastest in the same direction. "
        "This needs no synchronized clocks, and shows on which way a queue builds."
    )
    if any(run.path_count > 1 for run in runs.values()):
        caption += " Each probe is compared with those of its own path."
    if any(run.has_drifted for run in runs.values()):
        caption += " The clocks’ drift against each other is taken out."
    return Plot("Delay variation in each direction", caption, [both_ways(runs, series, scale, "variation")])


def one_way(runs: Runs) -> Plot | None:
    def claimed(run: ProbeRun, way: str) -> Floats:
        return np.where(run.probes["synchronized"], run.probes[way], np.nan)

    trusted = {title: run for title, run in runs.items() if run.one_way and run.probes["synchronized"].any()}
    if not trusted:
        return None
    series = {title: (claimed(run, "forward"), claimed(run, "reverse")) for title, run in trusted.items()}
    scale = scale_of([each for pair in series.values() for each in pair])
    error = float(np.max([run.one_way.error for run in trusted.values() if run.one_way]))
    caption = "Of the replies for which both clocks claimed to be synchronized. " + (
        "The file does not say how exactly."
        if math.isnan(error)
        else f"Their error is at most {words.delay(error)}."
    )
    return Plot("One-way delay", caption, [both_ways(runs, series, scale, "delay")])
