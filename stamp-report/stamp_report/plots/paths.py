"""The paths to a target side by side: a column for each, with its loss above its round trips."""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from stamp_report import words
from stamp_report.figures.basics import greatest, ratio
from stamp_report.figures.paths import Path, Paths
from stamp_report.plots import axes as marks
from stamp_report.plots import palette, smoke
from stamp_report.plots.axes import DelayScale
from stamp_report.plots.canvas import AXIS, BOLD_CHARACTER, Panel, Plot, Room, fitted
from stamp_report.plots.spread import smoke_keys
from stamp_report.reading.rows import Floats

# Inches.
WIDEST_BAR, NARROWEST_APART = 0.5, 0.045  # narrower columns touch, as gaps would hide them
NARROWEST_NAMED = 0.16  # with the name upright
NARROWEST_GROUP = 0.05  # on average, for lines between them
HEAD_HEIGHT = 0.34
LETTER = BOLD_CHARACTER  # names are short, and may have only wide ones
LONGEST_UPRIGHT = 10  # characters of a name
ALWAYS_LEVEL = 2  # so few names lie level in any panel


def loss_shares(paths: Sequence[Path]) -> dict[str, Floats]:
    counts = {
        "forward": [path.loss.forward for path in paths],
        "reverse": [path.loss.reverse for path in paths],
        "undirected": [path.loss.undirected for path in paths],
    }
    return {
        name: np.nan_to_num([ratio(count, path.loss.probes) for count, path in zip(each, paths)])
        for name, each in counts.items()
    }


def is_lossless(paths: Sequence[Path]) -> bool:
    return all(path.loss.ratio == 0 for path in paths)


def group_names(paths: Paths, group: Sequence[Path]) -> list[str]:
    """From the longest to the shortest."""
    route, size = group[0].entry.route, words.count(len(group), paths.noun)
    if route is not None:
        return [
            f"route {paths.routes[route]}: {size}",
            f"route {paths.routes[route]}",
            str(paths.routes[route]),
        ]
    if paths.routes:
        return [f"not traced: {size}", "not traced", "?"]
    if group[0].is_suspect:
        return [words.count(len(group), "suspect"), "suspect"]
    return [words.count(len(group), "other"), "others"] if len(paths.groups) > 1 else []


class Row:
    """The paths along a panel. Each takes one unit of its axis."""

    def __init__(self, paths: Paths, room: Room) -> None:
        self.paths, self.each = paths, [path for group in paths.groups for path in group]
        count = len(self.each)
        self.slot, self.middles = room.width / count, np.arange(count) + 0.5
        half = 0.5 if self.slot < NARROWEST_APART else min(0.38, WIDEST_BAR / self.slot / 2)
        self.edges = np.stack((self.middles - half, self.middles + half), axis=1).ravel()
        self.bounds = np.cumsum([0, *map(len, paths.groups)])
        for axes in room.axes:
            axes.set(xlim=(0, count), xticks=[])

    def bars(self, values: Sequence[float] | Floats) -> Floats:
        """For the columns between `edges`, of which every other one is a gap."""
        return np.stack((values, np.full(len(values), np.nan)), axis=1).ravel()[:-1]

    def shade(self, axes: Axes, where: Sequence[bool], colour: str) -> None:
        marks.shade(axes, np.arange(len(where) + 1.0), np.where(where, 1.0, np.nan), colour)

    def draw_groups(self, axes: Axes) -> None:
        self.shade(axes, [path.is_suspect for path in self.each], palette.SUSPECT)
        if self.slot * len(self.each) / len(self.paths.groups) >= NARROWEST_GROUP:
            axes.vlines(self.bounds[1:-1], 0, 1, palette.QUIET, lw=0.6, transform=axes.get_xaxis_transform())

    def draw_head(self, axes: Axes) -> None:
        axes.set(ylim=(0, 1))
        axes.set_axis_off()
        for group, (left, right) in zip(self.paths.groups, itertools.pairwise(self.bounds)):
            letters = (right - left) * self.slot / LETTER
            if name := next((each for each in group_names(self.paths, group) if len(each) <= letters), ""):
                axes.text((left + right) / 2, 0.72, name, ha="center", va="center")
        suspects = self.middles[[path.is_suspect for path in self.each]]
        size = np.clip(self.slot * 72 * 0.8, 4.5, 7)
        axes.plot(
            suspects, np.full(suspects.size, 0.2), "v", color=palette.INK, ms=size, mew=0, clip_on=False
        )

    def draw_losses(self, axes: Axes, top: float) -> None:
        marks.loss_axis(axes, top, () if is_lossless(self.each) else (0.1, 0.4, 1))
        self.shade(axes, [not path.loss.probes for path in self.each], palette.UNMEASURED)
        shares = {name: self.bars(each) for name, each in loss_shares(self.each).items()}
        smoke.draw_losses(axes, self.edges, shares, top)

    def draw_delays(self, axes: Axes, scale: DelayScale) -> None:
        def each(name: str) -> Floats:
            return self.bars([getattr(path.rtt, name) for path in self.each])

        scale.apply(axes)
        for name, colour in palette.SMOKE.items():
            marks.band(axes, self.edges, each("min"), each(name), colour)
        marks.steps(axes, self.edges, each("p50"), palette.MEDIAN, 1.8)

    def draw_names(self, axes: Axes) -> None:
        axes.set(ylim=(0, 1))
        axes.set_axis_off()
        if self.slot < NARROWEST_NAMED:
            text = f"{words.count(len(self.each), self.paths.noun)}, in the order of the table"
            axes.text(len(self.each) / 2, 1, text, ha="center", va="top", color=palette.QUIET)
            return
        letters = int(self.slot / LETTER)
        is_level = letters >= min(max(len(path.name) for path in self.each), LONGEST_UPRIGHT)
        for middle, path in zip(self.middles, self.each):
            axes.text(
                middle,
                1,
                fitted(path.name, letters if is_level else LONGEST_UPRIGHT),
                ha="center",
                va="top",
                rotation=0 if is_level else 90,
                color=palette.INK if path.is_suspect else palette.QUIET,
            )


def names_height(paths: Paths) -> float:
    """They reach into the room of the axis, which has no labels."""
    longest = min(max(len(path.name) for path in paths.each), LONGEST_UPRIGHT)
    return max(longest * LETTER - AXIS if len(paths.each) > ALWAYS_LEVEL else 0, 0.01)


def legend(paths: Sequence[Path]) -> list[Artist]:
    keys: list[Artist] = []
    if any(path.is_suspect for path in paths):
        keys.append(marks.line_key("suspect", palette.INK, marker="v", ls="", mew=0))
    keys += [marks.key(*smoke.LOSS_KEYS[name]) for name, each in loss_shares(paths).items() if each.any()]
    if not all(path.loss.probes for path in paths):
        keys.append(marks.key(*smoke.UNMEASURED_KEY))
    median, *percentiles, longest = smoke_keys()
    has_percentiles = any(not math.isnan(path.rtt.p99) for path in paths)
    return [*keys, median, *(percentiles if has_percentiles else ()), longest]


def side_by_side(heading: str, caption: str, compared: Mapping[str, Paths]) -> Plot:
    """A panel for each title, all on the same scales."""
    every = [path for paths in compared.values() for path in paths.each]
    rtts = [path.rtt for path in every]
    scale = DelayScale.holding((s.min for s in rtts), (s.p50 for s in rtts), (s.max for s in rtts))
    top = marks.loss_top(greatest([path.loss.ratio for path in every]))

    def draw(paths: Paths, room: Room) -> None:
        row, (head, losses, delays, names) = Row(paths, room), room.axes
        row.draw_head(head)
        row.draw_groups(losses)
        row.draw_groups(delays)
        row.draw_losses(losses, top)
        row.draw_delays(delays, scale)
        row.draw_names(names)

    def rows(paths: Paths) -> list[tuple[str, float]]:
        has_head = any(each.routes or each.findings for each in compared.values())
        return [
            ("", HEAD_HEIGHT if has_head else 0.01),
            ("Loss: none" if is_lossless(paths.each) else "Loss", 0.15 if is_lossless(every) else 1.1),
            (scale.title("Round trip"), 1.6),
            ("", names_height(paths)),
        ]

    panels = [Panel(title, rows(paths), functools.partial(draw, paths)) for title, paths in compared.items()]
    return Plot(heading, caption, [panels], legend(every))
