"""What the two clocks allow to be said of each direction."""

import dataclasses
import math
import statistics
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from stamp_report import words
from stamp_report.figures.basics import Spread, least
from stamp_report.reading.rows import Floats, Rows, by_path

# By chance alone, the least round trip exceeds the sum of the least one-way delays by less than so many times
# the two directions' jitter. That holds for a million normally distributed delays.
CHANCE_IN_JITTERS = 2

# The offset between the clocks is read from the fastest probe in each of so many parts of a run.
PARTS = 500


@dataclasses.dataclass(frozen=True)
class Ways:
    """A value for each probe, in each direction."""

    forward: Floats
    reverse: Floats


def drift(least_forward: float, least_reverse: float, least_rtt: float, jitters: float) -> float:
    """
    How far the clocks moved apart at least, or 0 if that may be chance. Drift lowers one direction's least
    delay at one end of the run, and the other's at the other end.
    """
    excess = least_rtt - least_forward - least_reverse
    return excess if excess > CHANCE_IN_JITTERS * jitters else 0


def common_drift(leasts: Iterable[Sequence[float]], jitters: float) -> float:
    """
    The same from the least delays of each path, as one may be the fastest forward and another in reverse.
    Drift shows on all of them alike, and chance on a few.
    """
    drifts = [
        drift(forward, reverse, rtt, jitters)
        for forward, reverse, rtt in leasts
        if not math.isnan(forward + reverse + rtt)
    ]
    return statistics.median_low(drifts) if drifts else 0


def distrust(forward: Spread, reverse: Spread, rtt: Spread, error: float, jumps: float, moved: float) -> str:
    """Why one-way delays between clocks that claim to be synchronized cannot be shown; or nothing."""
    if jumps:
        return "a clock was stepped"
    if forward.min < 0 or reverse.min < 0:
        return "the clocks claim to be synchronized, yet one of the delays is negative"
    if moved and not moved <= 2 * error:
        return f"the clocks claim to be synchronized, yet moved {words.delay(moved)} against each other"
    if error >= rtt.p50 / 2:  # the round trip alone says as much
        return f"the clocks may differ by {words.delay(error)}, which is half of the round trip or more"
    return ""


def baseline(times: Floats, low: Floats, high: Floats, first: int) -> tuple[Floats, Floats]:
    """The corners of a line through high[first] that bends only where it would leave the bounds."""
    corners = {first: float(high[first])}
    while True:
        places = sorted(corners)
        levels = np.array([corners[place] for place in places])
        line = np.interp(times, times[places], levels)
        beyond = np.maximum(low - line, line - high)
        beyond[places] = 0
        worst = int(np.argmax(beyond))
        if beyond[worst] <= 0:
            return times[places], levels
        corners[worst] = float(np.clip(line[worst], low[worst], high[worst]))


def without_drift(probes: Rows) -> Ways:
    """
    Divides each round trip's rise above the least between the directions.

    An idle path's forward delay, as the clocks read it at a probe's time, is at most that probe's, and lower
    by at most its rise. So it is well known wherever the path was idle, and is drawn straight in between.
    """
    rise, forward = probes["rtt"] - least(probes["rtt"]), probes["forward"]
    places = probes["seq"].astype(np.float64)  # the time may have been stepped
    usable = np.flatnonzero(~np.isnan(rise + forward))
    parts = np.array_split(usable, min(PARTS, usable.size))
    fastest = np.array([usable[0], *(part[np.argmin(rise[part])] for part in parts), usable[-1]])
    fastest = np.unique(fastest)
    high = forward[fastest]
    corners = baseline(places[fastest], high - rise[fastest], high, int(np.argmin(rise[fastest])))
    ahead = np.clip(forward - np.interp(places, *corners), 0, rise)
    return Ways(ahead, rise - ahead)


def above_least(probes: Rows) -> Ways:
    """PDV, as in RFC 5481."""
    return Ways(*(probes[way] - least(probes[way]) for way in ("forward", "reverse")))


def on_each_path(probes: Rows, variation: Callable[[Rows], Ways]) -> Ways:
    """That one path is longer than another is no variation."""
    ways = Ways(np.full(probes.size, np.nan), np.full(probes.size, np.nan))
    for places in by_path(probes).values():
        own = probes if places.size == probes.size else probes[places]
        if not np.isnan(own["forward"] + own["rtt"]).all():
            found = variation(own)
            ways.forward[places], ways.reverse[places] = found.forward, found.reverse
    return ways
