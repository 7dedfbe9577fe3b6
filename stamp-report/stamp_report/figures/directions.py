"""
Where each lost probe was lost. The sender gives only the totals, so this works it out from the two sequence
numbers: between two replies, a number of the reflector's that never came back is a reply lost in reverse.
"""

import dataclasses
import enum
import math

import numpy as np
from numpy.typing import NDArray

from stamp_report import words
from stamp_report.figures.basics import Loss, greatest, least
from stamp_report.reading.rows import Integers, Mask, Outcome, Rows

# Probes are taken to overtake no more than so many others.
FARTHEST_OVERTAKING = 64

# After so long a silence the sender may take a new source port, and the reflector then numbers anew.
RENEWING_SILENCE, RENEWING_LOSSES = 20 * words.SECOND, 3


class Fate(enum.IntEnum):
    ANSWERED = 0
    FORWARD = 1
    REVERSE = 2
    BOTH = 3  # among losses of which some went each way, but which ones cannot be told
    UNKNOWN = 4
    LATE = 5
    UNSENT = 6


@dataclasses.dataclass(frozen=True)
class Directions:
    fates: NDArray[np.int8]  # of each probe
    forward: float = math.nan
    reverse: float = math.nan

    @property
    def late(self) -> int:
        return np.count_nonzero(self.fates == Fate.LATE)


def overtaking_reach(probes: Rows) -> int:
    """A probe can overtake only those that were sent within the range of the delays before it."""
    interval = (greatest(probes["time"]) - least(probes["time"])) / probes.size
    reach = (greatest(probes["rtt"]) - least(probes["rtt"])) / interval if interval > 0 else math.nan
    return math.ceil(reach) + 1 if reach < FARTHEST_OVERTAKING else FARTHEST_OVERTAKING


def further_numbers(replies: Rows, extras: Rows) -> Integers:
    """For each number that a late or duplicate reply brought back, the probe's sequence number."""

    def pairs(rows: Rows) -> NDArray[np.uint64]:
        return rows["seq"].astype(np.uint64) << np.uint64(32) | rows["number"].astype(np.uint64)

    new = np.setdiff1d(pairs(extras), pairs(replies[np.isin(replies["seq"], extras["seq"])]))
    return (new >> np.uint64(32)).astype(np.int64)


def cluster_gaps(is_irregular: Mask, reach: int) -> Integers:
    """Numbers the gaps. Those near one that reordering has disturbed share a number: they add up together."""
    is_near = np.convolve(is_irregular, np.ones(2 * reach + 1))[reach:-reach] > 0
    return np.cumsum(~(is_near & np.append(False, is_near[:-1])), dtype=np.int64) - 1


def split(
    probes: Rows, extras: Rows, fates: NDArray[np.int8], from_start: bool, may_renew: bool
) -> Directions:
    """With `from_start`, the reflector is taken to have begun its numbers at 0 with this run."""
    replies = probes[fates == Fate.ANSWERED]
    seq, number = (
        np.concatenate(([-1] if from_start else [], replies[name])).astype(np.int64)
        for name in ("seq", "number")
    )
    if seq.size < 2:
        return Directions(fates, 0, 0)

    def in_each_gap(chosen: Integers) -> Integers:
        gaps = np.searchsorted(seq, chosen, "right") - 1
        return np.bincount(gaps[(gaps >= 0) & (gaps < seq.size - 1)], minlength=seq.size - 1)

    # A probe whose line is missing from the file may have taken a number too, so it is among the candidates.
    candidates = np.diff(seq) - 1 - in_each_gap(probes["seq"][fates > Fate.UNKNOWN])
    holes = np.diff(number) - 1 - in_each_gap(further_numbers(replies, extras))
    lost = in_each_gap(probes["seq"][fates == Fate.UNKNOWN])
    if may_renew:
        times = np.concatenate((probes["time"][:1] if from_start else [], replies["time"]))
        holes[(np.diff(times) >= RENEWING_SILENCE) & (np.diff(seq) > RENEWING_LOSSES)] = -(1 << 32)
    cluster = cluster_gaps((holes < 0) | (holes > candidates), overtaking_reach(probes))
    candidates, holes, lost = (
        np.bincount(cluster, each).astype(np.int64) for each in (candidates, holes, lost)
    )
    is_mixed = (0 < holes) & (holes < candidates) & (lost == candidates)
    verdicts = np.select(
        [holes == 0, holes == candidates, is_mixed], [Fate.FORWARD, Fate.REVERSE, Fate.BOTH], Fate.UNKNOWN
    )
    between = (fates == Fate.UNKNOWN) & (probes["seq"] > seq[0]) & (probes["seq"] < seq[-1])
    fates = fates.copy()
    fates[between] = verdicts[cluster[np.searchsorted(seq, probes["seq"][between]) - 1]]
    forward = np.count_nonzero(fates == Fate.FORWARD) + (lost - holes)[is_mixed].sum()
    reverse = np.count_nonzero(fates == Fate.REVERSE) + holes[is_mixed].sum()
    return Directions(fates, float(forward), float(reverse))


def find_directions(probes: Rows, extras: Rows, told: Loss | None, may_renew: bool = True) -> Directions:
    """`told` is the sender's own count. It knows more, so no direction gets more losses than it gave that."""
    outcome = probes["outcome"]
    is_late = (outcome == Outcome.LOST) & np.isin(probes["seq"], extras["seq"][extras["late"]])
    fates = np.select(
        [outcome == Outcome.ANSWERED, outcome == Outcome.UNSENT, is_late],
        [Fate.ANSWERED, Fate.UNSENT, Fate.LATE],
        Fate.UNKNOWN,
    ).astype(np.int8)
    replies = probes[outcome == Outcome.ANSWERED]
    is_stateful = replies["followed"].any() or (replies["number"] != replies["seq"]).any()
    if not replies.size or (math.isnan(told.forward) if told else not is_stateful):
        return Directions(fates)
    if told is None:
        return split(probes, extras, fates, False, may_renew)
    for from_start in True, False:
        found = split(probes, extras, fates, from_start, may_renew)
        if found.forward <= told.forward and found.reverse <= told.reverse:
            return found
    excess = {Fate.FORWARD: found.forward > told.forward, Fate.REVERSE: found.reverse > told.reverse}
    for fate, is_too_many in excess.items():
        if is_too_many:
            found.fates[np.isin(found.fates, (fate, Fate.BOTH))] = Fate.UNKNOWN
    return Directions(found.fates, *(np.count_nonzero(found.fates == fate) for fate in excess))
