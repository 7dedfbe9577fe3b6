"""Round trips of which only the percentiles are known, as bars above each other."""

import functools
import math
from collections.abc import Sequence

from matplotlib.artist import Artist

from stamp_report import words
from stamp_report.figures.basics import Spread
from stamp_report.plots import axes as marks
from stamp_report.plots import palette
from stamp_report.plots.axes import DelayScale
from stamp_report.plots.canvas import Panel, Plot, Room, fitted

Bars = Sequence[tuple[str, Spread, str]]  # a name, the round trips, and a remark

BAR_HEIGHT = 0.48


def smoke_keys() -> list[Artist]:
    names = {"p90": "90 % of replies", "p99": "99 % of replies", "max": "all replies"}
    return [
        marks.line_key("median", palette.MEDIAN, lw=2),
        *(marks.key(names[n], palette.SMOKE[n]) for n in names),
    ]


def spreads(heading: str, caption: str, shelves: Sequence[Sequence[tuple[str, Bars]]]) -> Plot:
    every = [spread for shelf in shelves for _, bars in shelf for _, spread, _ in bars]
    scale = DelayScale.holding((s.min for s in every), (s.p50 for s in every), (s.max for s in every))

    def draw(bars: Bars, room: Room) -> None:
        axes = room.axes[0]
        scale.apply(axes, vertical=False, ticks=int(room.width) + 1)
        axes.set(ylim=(len(bars) - 0.6, -0.7), yticks=[], xlabel=scale.title("Round trip"))
        axes.grid(axis="x")
        for level, (name, spread, remark) in enumerate(bars):
            median = "no round trip" if math.isnan(spread.max) else f"median {words.delay(spread.p50)}"
            figure = f": {median}{remark}"
            label = fitted(name, max(room.characters - len(figure), 9)) + figure
            axes.text(0.01, level - 0.26, label, transform=axes.get_yaxis_transform())
            if math.isnan(spread.max):
                continue
            for top, colour in palette.SMOKE.items():
                axes.fill_betweenx(
                    [level - 0.16, level + 0.16], spread.min, getattr(spread, top), color=colour, lw=0
                )
            axes.vlines(spread.p50, level - 0.2, level + 0.2, color=palette.MEDIAN, lw=2)

    panels = [
        [Panel(title, [("", BAR_HEIGHT * len(bars))], functools.partial(draw, bars)) for title, bars in shelf]
        for shelf in shelves
    ]
    return Plot(heading, caption, panels, smoke_keys())
