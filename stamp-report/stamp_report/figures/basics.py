"""The figures that every kind of result has."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stamp_report.reading import members
from stamp_report.reading.rows import Floats, Integers, Mask

# No result is older than this, 2020-01-01. A router that has just booted may believe so.
EARLIEST = 1_577_836_800e9

PERCENTILES = {"min": 0, "p50": 50, "p90": 90, "p99": 99, "max": 100}


def known(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def least(values: ArrayLike) -> float:
    return float(np.fmin.reduce(values, dtype=np.float64, initial=np.nan))


def greatest(values: ArrayLike) -> float:
    return float(np.fmax.reduce(values, dtype=np.float64, initial=np.nan))


def mean(values: Floats) -> float:
    return float(rest.mean()) if (rest := known(values)).size else math.nan


def ratio(part: float, whole: float) -> float:
    return part / whole if whole > 0 else math.nan


def nearest_rank(counts: Integers | int, percent: int) -> Integers:
    """The place of a percentile among so many sorted values, as in the sender."""
    places: Integers = np.maximum(-(-counts * percent // 100) - 1, 0)
    return places


def weighted_median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
    running = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(running, running[-1] / 2)]]) if order.size else math.nan


def typical_step(times: Floats) -> float:
    steps = known(np.diff(times))
    return float(np.median(steps)) if steps.size else math.nan


def has_time(times: Floats) -> Mask:
    """Which of these can stand on one time axis: not those from before the clock was set, if it ever was."""
    is_set = times >= EARLIEST
    return is_set if is_set.any() else times >= 0


@dataclasses.dataclass(frozen=True)
class Spread:
    min: float = math.nan
    p50: float = math.nan
    p90: float = math.nan
    p99: float = math.nan
    max: float = math.nan
    mean: float = math.nan

    @staticmethod
    def of(values: Floats) -> "Spread":
        ordered = np.sort(known(values))
        if not ordered.size:
            return Spread()
        figures = {
            name: float(ordered[nearest_rank(ordered.size, each)]) for name, each in PERCENTILES.items()
        }
        return Spread(**figures, mean=float(ordered.mean()))

    @staticmethod
    def read(record: Any, *path: str) -> "Spread":
        return Spread(*[members.number(record, *path, field.name) for field in dataclasses.fields(Spread)])


@dataclasses.dataclass(frozen=True)
class Loss:
    """Of the probes whose fate is known. The directions are unknown if the reflector cannot tell any."""

    probes: float
    total: float
    forward: float
    reverse: float
    local: float
    late: float
    away: float = 0  # further probes, whose loss is unknown because replies were not to come here
    skipped: float = 0  # probes that were not sent, for want of a TWAMP session

    @property
    def is_unmeasured(self) -> bool:
        return self.away > 0 and not self.probes

    @property
    def ratio(self) -> float:
        return ratio(self.total, self.probes)

    @property
    def undirected(self) -> float:
        """With those of this host and the late ones, as in the sender."""
        return max(self.total - float(np.nansum([self.forward, self.reverse])), 0)

    @property
    def directed(self) -> tuple[float, float]:
        """Forward and reverse, which are unknown if there is loss and none of it has a direction."""
        if not self.total:
            return 0, 0
        return (math.nan, math.nan) if self.undirected == self.total else (self.forward, self.reverse)
