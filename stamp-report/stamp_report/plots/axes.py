"""The scales and the marks that the plots share."""

import dataclasses
import math
from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, StepPatch

from stamp_report import words
from stamp_report.figures.basics import greatest, least
from stamp_report.plots import palette
from stamp_report.plots.canvas import Room
from stamp_report.reading.rows import Floats

# A scale is logarithmic if the highest delay is more than so many times a usual one.
LINEAR_REACH = 20

HEADROOM = 1.08
LABEL_ROOM = 1.22  # of the highest rate
SHORT_RUN = 5 * words.MINUTE  # a shorter one has its time in seconds
LEAST_BAR = 0.025  # of a row's height, about a dot, so that nothing is too small to be seen
LOSS_ROW = "Loss", 0.6
NO_DELAYS = "No round trip was measured."


def delay_formatter(top: float | None) -> ticker.FuncFormatter:
    """All in the unit of `top`, or without that each in its own."""

    def label(nanos: float, _: int) -> str:
        size, name = words.delay_unit(nanos * 1.000001 if top is None else top)
        return f"{nanos / size:g} {name}" if nanos else "0"

    return ticker.FuncFormatter(label)


@dataclasses.dataclass(frozen=True)
class DelayScale:
    """One for all the panels that are compared."""

    low: float
    high: float
    is_log: bool
    linear_until: float = 0  # on a logarithmic scale that begins at 0

    @staticmethod
    def holding(
        lows: Iterable[float], usuals: Iterable[float], highs: Iterable[float], reach: float = LINEAR_REACH
    ) -> "DelayScale":
        low, usual, high = least([*lows]), least([*usuals]), greatest([*highs])
        if low > 0 and high > reach * usual:
            return DelayScale(low / 1.5, high * 1.5, True)
        if usual > 0 and high > reach * usual:
            return DelayScale(0, high * 1.5, True, 10 ** math.ceil(math.log10(usual)))
        return DelayScale(0, high * HEADROOM if high > 0 else math.nan, False)

    def title(self, figure: str) -> str:
        return f"{figure}, logarithmic" if self.is_log else figure

    def apply(self, axes: Axes, vertical: bool = True, ticks: int = 4) -> None:
        axis = axes.yaxis if vertical else axes.xaxis
        if self.linear_until:
            (axes.set_yscale if vertical else axes.set_xscale)("symlog", linthresh=self.linear_until)
            decades = np.arange(0, math.log10(self.high / self.linear_until))
            stride = math.ceil(decades.size / (ticks + 1))
            axis.set_major_locator(ticker.FixedLocator([0, *self.linear_until * 10 ** decades[::stride]]))
            axis.set_minor_locator(ticker.NullLocator())
        elif self.is_log:
            (axes.set_yscale if vertical else axes.set_xscale)("log")
            span = math.log10(self.high / self.low)
            steps = next((each for each in ((1, 2, 5), (1, 3)) if len(each) * span <= ticks + 2), (1,))
            axis.set_major_locator(ticker.LogLocator(subs=steps, numticks=ticks + 4))
            axis.set_minor_locator(ticker.NullLocator())
        else:
            axis.set_major_locator(ticker.MaxNLocator(ticks, steps=[1, 2, 5, 10], min_n_ticks=3))
        axis.set_major_formatter(delay_formatter(None if self.is_log else self.high))
        if math.isnan(self.high):
            axis.set_major_locator(ticker.NullLocator())
        (axes.set_ylim if vertical else axes.set_xlim)(self.low, 1 if math.isnan(self.high) else self.high)


@dataclasses.dataclass(frozen=True)
class TimeScale:
    """Unix time along a panel."""

    start: float
    end: float

    @staticmethod
    def holding(start: float, end: float) -> "TimeScale":
        start = 0 if math.isnan(start) else start
        return TimeScale(start, end if end > start + words.MILLISECOND else start + words.SECOND)

    @property
    def _is_short(self) -> bool:
        return self.end - self.start < SHORT_RUN

    def x(self, times: Floats) -> Floats:
        if self._is_short:
            return (times - self.start) / words.SECOND
        return times / words.DAY + float(dates.date2num(np.datetime64(0, "s")))

    def apply(self, room: Room) -> None:
        left, right = self.x(np.array([self.start, self.end]))
        ticks, margin = max(int(room.width * 1.2), 4), (right - left) / room.columns
        for axes in room.axes:
            axes.set_xlim(left - margin, right + margin)
            axes.xaxis.set_major_locator(ticker.NullLocator())
        axes = room.axes[-1]
        if self._is_short:
            axes.xaxis.set_major_locator(ticker.MaxNLocator(ticks, steps=[1, 2, 5, 10]))
            axes.set_xlabel(f"Seconds from {words.moment(self.start)}")
        else:
            locator = dates.AutoDateLocator(minticks=2, maxticks=ticks + 1)
            axes.xaxis.set_major_locator(locator)
            days = ["%Y", "%b", "%b %d", "%H:%M", "%H:%M", "%H:%M:%S"]
            firsts = ["", "%Y", "%b %d", "%b %d", "%H:%M", "%H:%M:%S"]
            formatter = dates.ConciseDateFormatter(
                locator, formats=days, zero_formats=firsts, show_offset=False
            )
            axes.xaxis.set_major_formatter(formatter)
            axes.set_xlabel(f"Time, from {words.moment(self.start)}")


def rate_axis(axes: Axes, highest: float) -> None:
    axes.set_ylim(0, highest * LABEL_ROOM if highest > 0 else 1)
    axes.yaxis.set_major_locator(
        ticker.MaxNLocator(5, steps=[1, 2, 5, 10]) if highest > 0 else ticker.NullLocator()
    )
    axes.yaxis.set_major_formatter(lambda mbps, _: f"{mbps:g}")


def highest(series: Sequence[Floats]) -> float:
    return greatest(np.concatenate([np.empty(0), *series]))


def loss_top(worst: float) -> float:
    return next(top for top in (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1) if not worst > top or top == 1)


def loss_height(shares: Floats, top: float) -> Floats:
    """On a scale of square roots up to 1, a small loss can still be seen beside an outage."""
    return np.where(shares > 0, np.maximum(np.sqrt(np.abs(shares) / top), LEAST_BAR), np.nan)


def loss_axis(axes: Axes, top: float, ticks: Sequence[float] = (0.1, 1)) -> None:
    """The ticks are parts of `top`."""
    shares = top * np.array(ticks)
    axes.set_ylim(0, 1)
    axes.set_yticks([0, *loss_height(shares, top)], ["0", *(f"{100 * share:g} %" for share in shares)])


def mirrored_loss_axis(axes: Axes, top: float) -> None:
    """The same, upwards and downwards from a line in the middle."""
    loss_axis(axes, top)
    ticks, labels = axes.get_yticks(), [label.get_text() for label in axes.get_yticklabels()]
    axes.set_yticks([*-ticks[:0:-1], *ticks], [*labels[:0:-1], *labels])
    axes.set_ylim(-1, 1)
    axes.axhline(0, color=palette.QUIET, lw=0.6)


def band(axes: Axes, edges: Floats, low: Floats | float, high: Floats, colour: str, **style: object) -> None:
    """Fills from low to high in each column. One with an unknown value stays empty."""
    lows = np.broadcast_to(low, high.shape)
    high = np.where(np.isnan(lows), np.nan, high)
    if np.isnan(high).all():
        return
    both = np.nan_to_num(np.stack((np.where(np.isnan(high), 0, lows), high)), nan=-np.inf)
    changes = np.flatnonzero(np.append(True, (both[:, 1:] != both[:, :-1]).any(axis=0)))
    style = {"facecolor": colour, "linewidth": 0, **style}
    axes.add_artist(
        StepPatch(high[changes], np.append(edges[changes], edges[-1]), baseline=lows[changes], **style)
    )


def steps(axes: Axes, edges: Floats, values: Floats, colour: str, width: float) -> None:
    """A level line across each column that has a value."""
    axes.plot(np.repeat(edges, 2)[1:-1], np.repeat(values, 2), color=colour, lw=width, solid_capstyle="butt")


def shade(axes: Axes, edges: Floats, where: Floats, colour: str) -> None:
    """The whole height of the columns that are 1."""
    band(axes, edges, 0, where, colour, transform=axes.get_xaxis_transform(), zorder=0)


def say(axes: Axes, text: str) -> None:
    """In place of a plot."""
    axes.text(0.5, 0.5, text, ha="center", va="center", color=palette.QUIET, transform=axes.transAxes)


def key(label: str, colour: str, **style: object) -> Patch:
    return Patch(label=label, facecolor=colour, **style)


def line_key(label: str, colour: str, **style: object) -> Line2D:
    return Line2D([], [], label=label, color=colour, **style)
