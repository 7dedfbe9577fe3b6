"""Fits any number of values into the columns of a plot. A column keeps its extremes; nothing is averaged."""

import dataclasses
from collections.abc import Callable

import numpy as np

from stamp_report.figures.basics import nearest_rank
from stamp_report.figures.history import History
from stamp_report.reading.rows import Floats, Integers

LOSSES = "forward", "reverse", "undirected", "local", "own_lost"


class Columns:
    """Equal parts of a range. Each item lies at a point, or with `ends` reaches over some columns."""

    def __init__(
        self, low: float, high: float, count: int, starts: Floats, ends: Floats | None = None
    ) -> None:
        self.count, self.edges = count, np.linspace(low, high, count + 1)
        scale = count / (high - low)
        if ends is None:
            first = np.clip((starts - low) * scale, 0, count - 1).astype(np.int64)
            self._items = np.argsort(first, kind="stable")
            self._columns = first[self._items]
        else:
            # A short item takes the column of its middle. A long one takes those that it covers half of.
            first, after = (
                np.rint(np.clip((each - low) * scale, 0, count)).astype(np.int64) for each in (starts, ends)
            )
            middle = np.clip(((starts + ends) / 2 - low) * scale, 0, count - 1).astype(np.int64)
            first, widths = np.where(after > first, first, middle), np.maximum(after - first, 1)
            items = np.repeat(np.arange(starts.size), widths)
            columns = np.arange(items.size) + (first - np.cumsum(widths) + widths)[items]
            order = np.argsort(columns, kind="stable")
            self._items, self._columns = items[order], columns[order]
        self._filled, self._firsts = np.unique(self._columns, return_index=True)

    def _reduce(self, reduce_at: Callable[[Floats, Integers], Floats], values: Floats) -> Floats:
        result = np.full(self.count, np.nan)
        if self._items.size:
            result[self._filled] = reduce_at(values[self._items].astype(np.float64), self._firsts)
        return result

    def least(self, values: Floats) -> Floats:
        return self._reduce(np.fmin.reduceat, values)

    def greatest(self, values: Floats) -> Floats:
        return self._reduce(np.fmax.reduceat, values)

    def total(self, values: Floats) -> Floats:
        return self._reduce(np.add.reduceat, values)

    def _ranked(self, values: Floats, percent: int) -> Integers:
        """For each column that has items, the one of that rank among its known values."""
        order = np.lexsort((values[self._items], self._columns))  # NaN sorts last
        counts = self.total(np.where(np.isnan(values), 0.0, 1.0))[self._filled]
        ranks = nearest_rank(counts.astype(np.int64), percent)
        chosen: Integers = self._items[order[self._firsts + ranks]]
        return chosen

    def median(self, values: Floats) -> Floats:
        result = np.full(self.count, np.nan)
        result[self._filled] = values[self._ranked(values, 50)]
        return result

    def at_greatest(self, key: Floats) -> tuple[Integers, Integers]:
        """The columns that have items, and in each the item with the greatest key."""
        return self._filled, self._ranked(key, 100)


@dataclasses.dataclass(frozen=True)
class Smoke:
    """A history in columns. Each has the worst of its periods, and the median of their medians."""

    edges: Floats
    rtt: dict[str, Floats]  # min, p50, p90, p99, max
    loss: dict[str, Floats]  # each of LOSSES, as a share of the probes
    silent: Floats  # 1 where a period had no reply
    own: Floats  # 1 where all probes met a capacity test of the monitor's own, and so have no delays
    away: Floats  # 1 where a period's loss was not measured


def smoke_of(history: History, low: float, high: float, count: int) -> Smoke:
    field = history.drawn_of
    columns = Columns(low, high, count, *history.reach())
    rtt = {name: columns.greatest(field(name)) for name in ("p90", "p99", "max")}
    rtt |= {"min": columns.least(field("min")), "p50": columns.median(field("p50"))}
    lost, sent = field("lost"), np.maximum(history.drawn_sent(), 1)
    # Of two periods that lost nothing to the path, the one that lost more to our own load is shown.
    filled, worst = columns.at_greatest(np.where(lost > 0, 1 + lost / sent, field("own_lost") / sent))
    loss = {name: np.full(count, np.nan) for name in LOSSES}
    for name in LOSSES:
        loss[name][filled] = history.drawn_loss(name)[worst] / sent[worst]
    silent = columns.greatest(np.where(history.drawn_silent(), 1.0, np.nan))
    own = np.where(columns.greatest(history.drawn_outside_load()) == 0, 1.0, np.nan)
    away = columns.greatest(np.where(field("away") > 0, 1.0, np.nan))
    return Smoke(columns.edges, rtt, loss, silent, own, away)
