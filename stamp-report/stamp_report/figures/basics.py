"""The figures that every kind of result has."""

import dataclasses
import math
from typing import Any

import numpy as np

from stamp_report.reading import members
from stamp_report.reading.rows import Floats, Mask

# No result is older than this, 2020-01-01. A router that has just booted may believe so.
EARLIEST = 1_577_836_800e9


def known(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def least(values: Floats) -> float:
    return float(np.fmin.reduce(values, dtype=np.float64, initial=np.nan))


def greatest(values: Floats) -> float:
    return float(np.fmax.reduce(values, dtype=np.float64, initial=np.nan))


def mean(values: Floats) -> float:
    return float(rest.mean()) if (rest := known(values)).size else math.nan


def ratio(part: float, whole: float) -> float:
    return part / whole if whole > 0 else math.nan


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
        """The percentiles are by nearest rank, as the sender's are."""
        ordered = np.sort(known(values))
        if not ordered.size:
            return Spread()
        ranks = [max(-(-ordered.size * percent // 100), 1) for percent in (0, 50, 90, 99, 100)]
        return Spread(*[float(each) for each in (*ordered[np.array(ranks) - 1], ordered.mean())])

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
