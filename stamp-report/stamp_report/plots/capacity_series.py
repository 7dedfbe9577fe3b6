"""The plot of many capacity tests over time."""

import functools
from collections.abc import Mapping

import numpy as np

from stamp_report.figures.basics import greatest, has_time, least
from stamp_report.figures.columns import Columns
from stamp_report.plots import axes as marks
from stamp_report.plots import palette
from stamp_report.plots.axes import TimeScale
from stamp_report.plots.canvas import Panel, Plot, Room
from stamp_report.plots.capacity import RATE_ROWS
from stamp_report.reading.rows import Rows

LOWER_BOUND = {"marker": "^", "ls": "", "ms": 6, "mew": 0}


def over_time(series: Mapping[str, Mapping[str, Rows]], is_one_period: bool) -> Plot:
    """
    Takes the tests of each direction, and the sums of pairs, by the title of a panel. The panels of one
    period share its time axis.
    """
    every = np.concatenate([tests for ways in series.values() for tests in ways.values()])

    def draw(ways: Mapping[str, Rows], room: Room) -> None:
        times = (every if is_one_period else np.concatenate([*ways.values()]))["time"]
        times = times[has_time(times)]
        time = TimeScale.holding(least(times), greatest(times))
        time.apply(room)
        for axes, (way, tests) in zip(room.axes, ways.items()):
            tests = tests[(tests["time"] >= time.start) & ~tests["masked"]]
            marks.rate_axis(
                axes, marks.highest([each[way]["mbps"] for each in series.values() if way in each])
            )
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
        rows = [(RATE_ROWS[way], 1.3) for way in ways]
        return Panel(title, rows, functools.partial(draw, ways))

    keys = [
        marks.line_key("maximum", palette.MEDIAN, marker="o", ls="", ms=4, mew=0),
        marks.line_key("at least: a lower bound", palette.SMOKE["p90"], **LOWER_BOUND),
    ]
    if (np.isnan(every["mbps"]) & ~every["masked"] & ~np.isnan(every["time"])).any():
        keys.append(marks.key("test without a result", palette.SILENT))
    caption = (
        "Each mark is one test. Where tests are too many to be drawn singly, the lowest and the highest are."
    )
    return Plot("Capacity over time", caption, [[panel(*item) for item in series.items()]], keys)
