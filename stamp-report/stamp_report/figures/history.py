"""One target over many periods: the intervals of a monitor, or the summaries of many runs."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from stamp_report.figures.basics import (
    PERCENTILES,
    Loss,
    Spread,
    greatest,
    has_time,
    least,
    typical_step,
    weighted_median,
)
from stamp_report.figures.paths import Paths, logged_paths
from stamp_report.figures.periods import nest, of_probes, rests, uncovered
from stamp_report.reading import rows
from stamp_report.reading.members import Record
from stamp_report.reading.trace import Run, Trace, notes_of


@dataclasses.dataclass(frozen=True)
class History:
    name: str
    places: list[str]
    label: str  # of its file
    notes: list[tuple[float, str]]  # with their times, unless they hold for all of it
    periods: rows.Rows
    drawn: rows.Integers  # the periods for the plots, in the order of time
    start: float
    end: float
    loss: Loss
    rtt: Spread
    is_median_rough: bool  # it is that of several periods' medians
    own: float
    own_lost: float
    unused_summaries: int
    paths: Paths | None  # of the latest run
    trains: Record | None  # the latest period that has some

    def drawn_of(self, name: str) -> rows.Floats:
        return self.periods[name][self.drawn]

    def drawn_sent(self) -> rows.Floats:
        """With the probes that met our own load, and those whose loss is unknown."""
        return self.drawn_of("probes") + self.drawn_of("own") + self.drawn_of("away")

    def drawn_outside_load(self) -> rows.Floats:
        return self.drawn_of("probes") + self.drawn_of("away")

    def drawn_loss(self, kind: str) -> rows.Floats:
        """A count of the periods, with 0 for unknown; or `undirected`, the loss that is in none of them."""
        if kind != "undirected":
            return np.nan_to_num(self.drawn_of(kind))
        placed = sum(map(self.drawn_loss, ("forward", "reverse", "local")))
        return np.maximum(self.drawn_of("lost") - placed, 0)

    def drawn_silent(self) -> rows.Mask:
        """The periods that have probes and no reply."""
        probes = self.drawn_of("probes")
        is_silent: rows.Mask = (probes > 0) & (self.drawn_of("lost") == probes)
        return is_silent

    @property
    def undrawn(self) -> float:
        """The probes that count in the figures, but have no place in the plots."""
        return self.loss.probes - float(self.drawn_of("probes").sum())

    @property
    def has_answered(self) -> bool:
        return self.loss.ratio < 1 or self.loss.late > 0 or self.own_lost < self.own

    @property
    def is_silent(self) -> bool:
        """It never answered, although it was to."""
        return not self.has_answered and not self.loss.is_unmeasured

    @property
    def badness(self) -> tuple[float, float]:
        """A target that was never probed is as bad as one that never answered."""
        unknown = 0 if self.loss.is_unmeasured else 1
        return unknown if math.isnan(self.loss.ratio) else self.loss.ratio, float(np.nan_to_num(self.rtt.max))

    def reach(self) -> tuple[rows.Floats, rows.Floats]:
        """A period runs from its first probe up to the next one, unless something is missing between them."""
        starts, ends, probes = self.drawn_of("start"), self.drawn_of("end"), self.drawn_sent()
        step = typical_step(starts) if starts.size > 1 else 0
        pause = np.where(probes > 1, (ends - starts) / np.maximum(probes - 1, 1), step)
        following = np.append(starts[1:], np.inf)
        return starts, np.where(following - ends <= pause + step / 2, following, ends + pause)

    def longest_silence(self) -> tuple[float, float]:
        """The start and the length of the longest row of periods without a reply."""
        starts, reaches = self.reach()
        silent = np.flatnonzero(self.drawn_silent())
        if not silent.size:
            return math.nan, math.nan
        goes_on = (np.diff(silent) == 1) & (reaches[silent[:-1]] == starts[silent[1:]])
        firsts, lasts = silent[np.append(True, ~goes_on)], silent[np.append(~goes_on, True)]
        lengths = self.drawn_of("end")[lasts] - starts[firsts]
        return float(starts[firsts[np.argmax(lengths)]]), float(lengths.max())


def spread_of(periods: rows.Rows, counted: rows.Integers) -> tuple[Spread, bool]:
    """Percentiles cannot be added up, so those of several periods are unknown, except for a rough median."""
    answered = counted[~np.isnan(periods["max"][counted])]
    if answered.size == 1:
        only = periods[answered[0]]
        return Spread(**{name: float(only[name]) for name in PERCENTILES}), False
    replies = periods["probes"][answered] - periods["lost"][answered] + (periods["away"][answered] > 0)
    median = weighted_median(periods["p50"][answered], replies)
    spread = Spread(min=least(periods["min"][answered]), p50=median, max=greatest(periods["max"][answered]))
    return spread, answered.size > 1


def beside(periods: rows.Rows, probes: rows.Rows, apart: Sequence[Run]) -> rows.Mask:
    """The periods that are not of these runs."""
    is_other = np.ones(periods.size, dtype=np.bool_)
    for run in apart:
        times = rows.of_run(probes, run.number)["time"]
        times = np.append(times, np.nan if run.first_time is None else run.first_time)
        is_other &= (periods["end"] < least(times)) | (periods["start"] > greatest(times))
    return is_other


def complete(trace: Trace, probes: rows.Rows, apart: Sequence[Run]) -> None:
    """Adds the periods that no record gave."""
    periods = rows.PERIOD.view(trace.periods)
    added = b""
    if trace.has_intervals and trace.run_count:
        added = rests(periods, nest(periods, beside(periods, probes, apart)))
    loose = uncovered(probes[:0] if apart else probes, periods)
    del periods  # while there is a view of them, they cannot grow
    trace.periods += added
    trace.periods += of_probes(loose, rows.EXTRA.view(trace.extras)).data


def figure_history(trace: Trace, label: str, apart: Sequence[Run]) -> History | None:
    """Of all but the runs that are shown `apart`."""
    probes = rows.PROBE.view(trace.probes)
    complete(trace, probes, apart)
    periods = rows.PERIOD.view(trace.periods)
    nesting = nest(periods, beside(periods, probes, apart))
    if not trace.is_heard or (apart and not nesting.order.size):
        return None
    is_timed = has_time(periods["start"]) & has_time(periods["end"]) & (periods["end"] >= periods["start"])
    drawn, shown = nesting.drawn[is_timed[nesting.drawn]], np.append(nesting.drawn, nesting.counted)
    shown = shown[is_timed[shown]]

    def total(name: str) -> float:
        values = periods[name][nesting.counted]
        return math.nan if values.size and np.isnan(values).all() else float(np.nansum(values))

    rtt, is_rough = spread_of(periods, nesting.counted)
    notes = [*trace.notes, *notes_of(trace.interim)]
    return History(
        name=trace.name,
        places=list(trace.places),
        label=label,
        notes=notes if nesting.counted.size > 1 else [(math.nan, note) for _, note in notes],
        periods=periods,
        drawn=drawn[np.argsort(periods["start"][drawn], kind="stable")],
        start=least(periods["start"][shown]),
        end=greatest(periods["end"][shown]),
        loss=dataclasses.replace(Loss(*map(total, rows.LOSS_MEMBERS)), skipped=0 if apart else trace.skipped),
        rtt=rtt,
        is_median_rough=is_rough,
        own=total("own"),
        own_lost=total("own_lost"),
        unused_summaries=nesting.unused,
        paths=logged_paths(trace.paths) if trace.paths and not apart else None,
        trains=None if apart else trace.trains,
    )
